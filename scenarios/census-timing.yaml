title: Does it matter when the census is taken?
description: The three-age example from M. C. Gomes's course, counted just after breeding, halfway, and just before.
populations:
  - name: Three ages
    model: pulse
    table: {age: [0, 1, 2], survival: [0.24, 0.242, 0], fertility: [0, 20, 24], count: [1000, 1000, 1000]}
cases:
  halfway:
    - census: {fraction: 0.5}
  before breeding:
    - census: {fraction: 1}
projection:
  years: 6
