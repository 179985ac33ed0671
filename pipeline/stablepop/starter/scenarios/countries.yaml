title: What if fertility went to replacement?
populations:
  - locations: [Nigeria, Brazil, Japan]  # `stablepop locations` lists them; `all` is every country
    years: [2020]
cases:                                   # a baseline with no change is always added
  at once:
    - fertility: {nrr: 1}
  over 30 years:
    - fertility: {nrr: 1, over: 30}
projection:
  years: 100
