title: Which protection helps a game bird most?
description: >
  An illustration with invented rates, not a real population. Protecting chicks or adults cuts their death rate by a
  fifth. Half of all nests fail, so saving a fifth of those raises the number of chicks by a fifth.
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
