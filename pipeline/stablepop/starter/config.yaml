# `stablepop run` computes these scenarios, each into results/<its file name>/.
scenarios:
  - scenarios/*.yaml
results: results
