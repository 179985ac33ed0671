title: Which growth rate makes dependency least?
populations:
  - locations: [Mozambique, Brazil, Portugal]
    years: [2026]
projection:
  years: 0
analyses: [dependency, structure, approximations]
