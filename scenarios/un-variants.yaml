title: The UN's standard variants
description: >
  The baseline is the UN's medium variant. The other cases are its standard variants, written as changes to it from 2025.
  High and low add or take away 0.25 children in 2025-29, 0.4 in 2030-34 and 0.5 from then on.
  The UN starts them in 2024, so its own figures differ a little.
populations:
  - locations: [Nigeria, India, Germany]
    years: [2025]
cases:
  high:
    - fertility: {add: {2025: 0.25, 2029: 0.25, 2030: 0.4, 2034: 0.4, 2035: 0.5}}
  low:
    - fertility: {add: {2025: -0.25, 2029: -0.25, 2030: -0.4, 2034: -0.4, 2035: -0.5}}
  constant fertility:
    - fertility: {like: {year: 2025}}
  instant replacement:
    - fertility: {nrr: 1}
  zero migration:
    - migration: {scale: 0}
  momentum:
    - mortality: {like: {year: 2025}}
    - fertility: {nrr: 1}
    - migration: {scale: 0}
projection:
  to: 2100
  rates: source
  migration: source
