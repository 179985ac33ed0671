title: Fixed recruitment ends in a stationary population
description: An empty pond is stocked each year from 1995. The example is from M. C. Gomes's course.
populations:
  - name: Stocked pond
    model: pulse
    year: 1994
    table: {age: [0, 1, 2, 3, 4], survival: [0.55, 0.85, 0.35, 0.15, 0]}
cases:
  stocking:
    - recruitment: {births: [1200, 700, 1500, 800, 1000]}
projection:
  years: 11
