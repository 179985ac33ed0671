title: Which protection helps a game bird most?
description: >
  An illustration with invented rates, not a real population. Each protection removes a fifth of the losses at its
  stage. Half of all nests fail, so saving a fifth of those raises the brood by a fifth.
populations:
  - name: Game bird
    model: pulse
    table: data/game-bird.csv
cases:
  nests:
    - fertility: {scale: 1.2}
  chicks:
    - mortality: {scale: 0.8, ages: 0}
  adults:
    - mortality: {scale: 0.8, ages: 1+}
