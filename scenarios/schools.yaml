title: How many pupils will there be?
description: >
  Children aged 6-17 under the UN's medium projection, and the fertility from 2026 that would bring their number back to
  today's by 2040.
populations:
  - locations: [Brazil, Poland]
    years: [2026]
    step: 1
measures:
  pupils: {ages: 6-17}
  school starters: {ages: 6}
cases:
  more births:
    changes:
      - fertility: {tfr: solve}
    target: {pupils: start, time: 2040}
projection: {to: 2050, rates: source, migration: source}
