title: The world's intrinsic and observed growth
populations:
  - {source: wpp2017, locations: [World], years: [2010], label: WPP 2017}
  - source: wpp2019
    locations: [World]
    groups:
      World without sub-Saharan Africa: {add: [World], remove: [947]}
    years: all
projection: {years: 0}
analyses: [growth]
report:
  feature: [World, World without sub-Saharan Africa]
