title: What aged Brazil, fertility or mortality?
description: Brazil's stable population of 1950, with the fertility of 2100, the mortality of 2100, and both.
populations:
  - locations: [Brazil]
    years: [1950]
cases:
  fertility of 2100:
    - fertility: {like: {year: 2100}}
  mortality of 2100:
    - mortality: {like: {year: 2100}}
  both:
    - fertility: {like: {year: 2100}}
    - mortality: {like: {year: 2100}}
projection:
  years: 0
analyses: [comparative_statics]
