title: How sure is the future, and what would a tenth of a child change?
description: >
  A thousand random futures around the UN's medium projection, and the same futures with a tenth of a child more for
  each woman.
populations:
  - locations: [Brazil, Nigeria, World]
    years: [2025]
cases:
  a tenth of a child more:
    - fertility: {add: 0.1}
projection: {to: 2100, rates: source, migration: source}
uncertainty: {runs: 1000, seed: 1, preset: history}
