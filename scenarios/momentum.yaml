title: How much growth is built in?
description: Momentum and intrinsic growth of 187 countries in 2026.
populations:
  - locations: all
    years: [2026]
report:
  feature: [Nigeria, India, Japan]
