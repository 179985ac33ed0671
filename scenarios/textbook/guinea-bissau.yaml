title: Guinea-Bissau, 1980-85
description: The textbook's worked example of Lotka's r, and what a change of fertility does to it.
populations:
  - {source: wpp2017, locations: [Guinea-Bissau], years: [1980]}
cases:
  higher:
    - fertility: {scale: 1.2}
  halved:
    - fertility: {scale: 0.5}
projection: {years: 0}
analyses: [approximations, comparative_statics]
