title: What would hold a shrinking country's size?
description: The fertility, or the immigration, that would bring each population back to its size of 2025 by 2100.
populations:
  - locations: [Japan, Italy]
    years: [2025]
cases:
  by fertility:
    changes:
      - fertility: {tfr: solve}
    target: {total: start, time: 2100}
  by migration:
    changes:
      - migration: {net: solve}
    target: {total: start, time: 2100}
projection:
  to: 2100
  rates: source
