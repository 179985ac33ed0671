"""The largest inputs that are accepted. Larger ones are refused before much is allocated. docs/limits.md lists them."""

MEGABYTE = 1024**2

# A scenario file.
YAML_BYTES = 2 * MEGABYTE
YAML_DEPTH = 20  # levels of nesting
YAML_VALUES = 200_000  # values, after aliases are expanded

# Data files.
TABLE_BYTES = 100 * MEGABYTE  # one table, unpacked
TABLE_CELLS = 10_000_000
TABLE_BLOCKS = 1_000  # blocks of rows under differing headers
FIX_TRIALS = 40  # times that a refused table is read again, to try suggested fixes
BULK_BYTES = 16 * 1024 * MEGABYTE  # one UN bulk file, unpacked
DOWNLOAD_BYTES = 2 * 1024 * MEGABYTE

# One population.
HUMAN_AGE = 150  # years
AGE_CLASSES = 1_000
STAGES = 200
SEASONS = 52
ENVIRONMENTS = 100
CATASTROPHES = 10
STAGE_ENTRIES = 10_000_000  # entries in all its stage matrices together

# One scenario.
CASES = 200_000  # each point of a sweep counts as a case
POPULATION_CASES = 5_000_000  # populations times cases
STEPS = 5_000  # steps of a projection
MEASURES = 200

# Random runs.
RUNS = 100_000  # runs of one population-case
RUNS_IN_ALL = 200_000_000  # runs summed over the population-cases
RUN_NUMBERS = 60_000_000  # numbers held in memory at once for one population-case
RUN_RATES = 30_000_000  # the summed size of the distinct rates in one wildlife projection, which then take under 2 GB

# The page of `stablepop explore`.
EXPLORED_STATE_SIZE = 32_000  # bytes of page state in one request
EXPLORED_SECONDS = 120  # the time for one answer
EXPLORED_PLACES = 6  # populations that are computed side by side
EXPLORED_OWN_CASES = 6  # cases on the page of built-in countries
EXPLORED_CASES = 1_000  # population-cases that are shown
EXPLORED_NUMBERS = 300  # numbers in a scenario's cases, each of which gets a slider
