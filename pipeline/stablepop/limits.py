"""Sizes past which input is refused before anything large is allocated. docs/limits.md lists them."""

MEGABYTE = 1024**2

YAML_BYTES = 2 * MEGABYTE
YAML_DEPTH = 20
YAML_VALUES = 200_000  # after aliases are expanded

TABLE_BYTES = 100 * MEGABYTE  # unpacked
TABLE_CELLS = 10_000_000
TABLE_BLOCKS = 1_000  # under differing headers
MEND_TRIALS = 40  # readings of a refused table, in search of keys that work
BULK_BYTES = 16 * 1024 * MEGABYTE  # one UN bulk file, unpacked
DOWNLOAD_BYTES = 2 * 1024 * MEGABYTE

HUMAN_AGE = 150
AGE_CLASSES = 1_000
STAGES = 200
SEASONS = 52
ENVIRONMENTS = 100
CATASTROPHES = 10
STAGE_ENTRIES = 10_000_000  # of all the stage matrices of one population

CASES = 200_000
POPULATION_CASES = 5_000_000
STEPS = 5_000
MEASURES = 200

RUNS = 100_000
RUNS_IN_ALL = 200_000_000  # over the population-cases
RUN_NUMBERS = 60_000_000  # held at once for one population-case
RUN_RATES = 30_000_000  # the weight of the differing rates along one path of animals, which then take under 2 GB

EXPLORED_SETTINGS = 32_000  # bytes in one request
EXPLORED_SECONDS = 120
EXPLORED_PLACES = 6  # computed side by side
EXPLORED_OWN_CASES = 6  # on the page that has no file
EXPLORED_CASES = 1_000  # population-cases
EXPLORED_NUMBERS = 300
