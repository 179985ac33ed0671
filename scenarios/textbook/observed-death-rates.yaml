title: Observed against life-table death rates, Brazil's women in 2015
description: >
  The UN's five-year groups hold finer ages only under 5. For every age, use a single-age table such as IBGE's in place
  of this source.
populations:
  - {source: wpp2017, locations: [Brazil], years: [2015]}
projection: {years: 0}
analyses:
  - observed_death_rates: {r: [-0.01, 0.025]}
