title: "An illustration: will a rare parrot survive?"
description: >
  The bird and its rates are invented. Forty females are left, good and bad years come at random, and one year in
  twenty brings a cyclone. Which kind of management does most for the next 50 years?
populations:
  - name: Parrot
    stages: [juvenile, subadult, adult]
    environments:
      good:
        survival: [[0, 0, 0], [0.6, 0, 0], [0, 0.8, 0.88]]
        fertility: [[0, 0, 0.5], [0, 0, 0], [0, 0, 0]]
      dry:
        survival: [[0, 0, 0], [0.4, 0, 0], [0, 0.7, 0.8]]
        fertility: [[0, 0, 0.15], [0, 0, 0], [0, 0, 0]]
    weights: {good: 0.7, dry: 0.3}
    catastrophes:
      cyclone: {chance: 1/20, kills: 0.3, fertility: 0}
    density: {model: ceiling, scale: 100, stages: adult}
    count: [10, 6, 24]
cases:
  nest boxes: {fertility: {scale: 1.2}}
  predator control: {mortality: {probability_scale: 0.75, stages: adult}}
  trapping: {harvest: {share: 0.03}}
  releases:
    changes: [{release: {number: solve, stages: juvenile}}]
    target: {risk: 0.05, time: 50}
projection: {years: 50}
uncertainty: {individuals: true, threshold: 10, runs: 2000}
