# The scenarios that `make` and `stablepop run` compute. Those in scenarios/textbook need downloaded data.
scenarios:
  - scenarios/*.yaml
results: results
