title: What does a later pension age buy?
description: >
  Workers are everyone from 20 to the pension age, which stays at 65 or rises to 68 by 2045. The populations follow the
  UN's medium projection.
populations:
  - locations: [Brazil, Germany]
    years: [2026]
    step: 1
measures:
  workers per pensioner at 65: {ratio: [workers to 65, pensioners from 65]}
  workers per pensioner at 68: {ratio: [workers to 68, pensioners from 68]}
  age that holds today's ratio: {age_that_holds: workers per pensioner at 65}
  workers to 65: {ages: 20-64}
  pensioners from 65: {from_age: 65}
  workers to 68: {from_age: 20, under_age: {2026: 65, 2045: 68}}
  pensioners from 68: {from_age: {2026: 65, 2045: 68}}
projection: {to: 2060, rates: source, migration: source}
