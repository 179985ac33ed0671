title: Which age is most worth protecting?
description: An illustration with invented rates.
populations:
  - name: My bird
    model: pulse                         # it breeds once a year
    table: data/bird.csv                 # paths start from this file
cases:
  chicks:
    - mortality: {scale: 0.8, ages: 0}
  adults:
    - mortality: {scale: 0.8, ages: 1+}
