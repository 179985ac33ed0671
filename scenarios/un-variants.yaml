title: The UN's standard variants
description: >
  The baseline is the UN's medium variant. The other cases are its standard variants, written as changes to it from 2020.
  High and low add or take away 0.25 children in 2020-24, 0.4 in 2025-29 and 0.5 from then on.
  The UN starts them in 2024, so its own figures differ a little.
populations:
  - locations: [Nigeria, India, Germany]
    years: [2020]
cases:
  high:
    - fertility: {add: {2020: 0.25, 2024: 0.25, 2025: 0.4, 2029: 0.4, 2030: 0.5}}
  low:
    - fertility: {add: {2020: -0.25, 2024: -0.25, 2025: -0.4, 2029: -0.4, 2030: -0.5}}
  constant fertility:
    - fertility: {like: {year: 2020}}
  instant replacement:
    - fertility: {nrr: 1}
  zero migration:
    - migration: {scale: 0}
  momentum:
    - mortality: {like: {year: 2020}}
    - fertility: {nrr: 1}
    - migration: {scale: 0}
projection:
  years: 80
  rates: source
  migration: source
