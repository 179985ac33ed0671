title: Why do populations grow after their rates say stop?
populations:
  - locations: [All 187 countries, Brazil, Germany]
    years: all
projection:
  years: 0
analyses: [growth]
