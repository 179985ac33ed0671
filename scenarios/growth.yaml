title: Why do populations grow after their rates say stop?
description: >
  The 187 countries together have next to no migration. What is shown as theirs is the error of estimating births and
  deaths between tenth years, most of all around China's famine of 1960.
populations:
  - locations: [All 187 countries, Brazil, Germany]
    years: {from: 1950, to: 2095, step: 5}
projection:
  years: 0
analyses: [growth]
