title: Two life tables from the field
description: >
  A cohort of song sparrows (after Krebs, 1994), and the beetle Phyllopertha horticola, which breeds once in the last
  weeks of its life. Both are examples from M. C. Gomes's course in population dynamics.
populations:
  - name: Song sparrow
    model: pulse
    table: data/sparrow.csv
  - name: Garden chafer
    model: pulse
    unit: week
    table:
      age: [0, 49, 50, 51, 52, 53, 54]
      survivors: [1, 0.46, 0.45, 0.42, 0.31, 0.05, 0.01]
      fertility: [0, 0, 0, 1, 6.9, 7.5, 0.9]
projection:
  steps: 260
