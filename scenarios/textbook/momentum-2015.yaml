title: Momentum in 2015
description: The printed figures are women's momentum, with the rates of 2010-15 on the population of 2015.
populations:
  - source: wpp2017
    locations: [900, 24, 32, 68, 76, 132, 170, 192, 218, 328, 624, 226, 446, 484, 508, 600, 604, 620, 678, 740, 626, 858, 862]
    years: [2015]
    rates_year: 2010
cases:
  replacement:
    - fertility: {nrr: 1}
projection: {years: 485, by_age: false}
analyses: [momentum]
report:
  feature: [Timor-Leste, "China, Macao SAR"]
