title: Does a change in mortality change the age structure?
description: >
  Adding the same amount to the death rate at every age slows growth and leaves the stable structure as it was.
  A proportional rise falls hardest on the old and on infants, and changes it.
populations:
  - locations: [Mozambique, Portugal]
    years: [2026]
cases:
  neutral:
    - mortality: {shift: 0.002}
  proportional:
    - mortality: {scale: 1.4}
analyses: [comparative_statics]
