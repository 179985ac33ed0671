title: Why do populations grow after their rates say stop?
description: >
  The 187 countries together have next to no migration. What is shown as theirs is the error of reading births and
  deaths between years a decade apart, most of all around China's famine of 1960.
populations:
  - locations: [All 187 countries, Brazil, Germany]
    years: all
projection:
  years: 0
analyses: [growth]
