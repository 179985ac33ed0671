title: What if fertility went to replacement today?
populations:
  - locations: [Nigeria, Brazil, Japan]
    years: [2026]
cases:
  replacement:
    - fertility: {nrr: 1}
analyses: [momentum, stable_equivalent]
