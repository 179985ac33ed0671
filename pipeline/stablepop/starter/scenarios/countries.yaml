title: What if fertility went to replacement?
populations:
  - locations: [Nigeria, Brazil, Japan]  # `stablepop locations` lists them; `all` is every country
    years: [2026]                        # any year from 1950 to 2100
cases:                                   # a baseline with no change is always added
  at once:
    - fertility: {nrr: 1}
  over 30 years:
    - fertility: {nrr: 1, over: 30}
projection:
  years: 100
