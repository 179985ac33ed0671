title: Brazil, Mozambique and Portugal in 2015
populations:
  - {source: wpp2017, locations: [Brazil, Mozambique, Portugal], years: [2015], rates_year: 2010}
cases:
  gradual:
    - fertility: {nrr: 1, over: 30}
projection: {years: 300}
analyses: [dependency, structure, stable_equivalent]
