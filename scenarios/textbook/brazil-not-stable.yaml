title: Brazil, a population that is not stable
populations:
  - {source: wpp2019, locations: [Brazil], years: [1950, 1980, 2010]}
projection: {years: 0}
analyses: [variable_r]
