title: What would hold a shrinking country's size?
description: The fertility, or the immigration, that would bring each population back to its size of 2020 by 2100.
populations:
  - locations: [Japan, Italy]
    years: [2020]
cases:
  by fertility:
    changes:
      - fertility: {tfr: solve, start: 2025}
    target: {total: start, time: 2100}
  by migration:
    changes:
      - migration: {net: solve, start: 2025}
    target: {total: start, time: 2100}
projection:
  years: 80
  rates: source
