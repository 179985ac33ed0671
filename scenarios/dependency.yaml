title: Which growth rate makes dependency least?
populations:
  - locations: [Mozambique, Brazil, Portugal]
    years: [2010]
projection:
  years: 0
analyses: [dependency, structure, approximations]
