title: Pure effects of fertility and mortality in Brazil
description: The textbook does not publish its inputs, so the UN's data matches its pattern and not its digits.
populations:
  - {source: wpp2019, locations: [Brazil], years: [1950]}
cases:
  low fertility:
    - fertility: {tfr: 1.5}
  low mortality:
    - mortality: {like: {year: 2095}}
  both:
    - fertility: {tfr: 1.5}
    - mortality: {like: {year: 2095}}
projection: {years: 0}
analyses: [comparative_statics]
