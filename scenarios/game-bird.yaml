title: Which protection helps a game bird most?
description: >
  An illustration with invented rates, not a real population. Protecting chicks or adults means that a fifth fewer of them
  die. Half of all nests fail, so saving a fifth of those raises the number of chicks by a fifth.
populations:
  - name: Game bird
    model: pulse
    table: data/game-bird.csv
cases:
  nests:
    - fertility: {scale: 1.2}
  chicks:
    - mortality: {probability_scale: 0.8, ages: 0}
  adults:
    - mortality: {probability_scale: 0.8, ages: 1+}
