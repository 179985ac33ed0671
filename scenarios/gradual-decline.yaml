title: What does a slower fall to replacement cost?
populations:
  - locations: [Mozambique]
    years: [2026]
cases:
  at once:
    - fertility: {nrr: 1}
  over 30 years:
    - fertility: {nrr: 1, over: 30}
  any pace:
    - fertility: {nrr: 1, over: {from: 0, to: 60, step: 5}}
