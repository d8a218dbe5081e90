"""What the pipeline refuses to take on. Each limit lies well above real use."""

MOST_ARMS = 5_000
MOST_FEATURES = 2_000
MOST_COLUMNS = 20_000
MOST_REPEATS = 10_000_000
MOST_BATCH_SIZE = 10_000_000
# Horizon x batch size x repeats, on one machine and on a cluster.
MOST_UNITS = 10**11
MOST_UNITS_ON_CLUSTER = 10**14
# Sums of squares of rewards and of surrogates are multiplied, which must not overflow.
LARGEST_VALUE = 1e60
# An arm needs this many rows to have any online.
FEWEST_ROWS = 8
# Of what a zip archive holds.
MOST_UNPACKED_BYTES, MOST_MEMBERS = 2 * 1024**3, 200_000
# Of one JSON value: a line, or a file that is one array.
MOST_JSON_BYTES, MOST_JSON_DEPTH = 512 * 1024**2, 64
# Of the units that a table of totals stands for.
MOST_COUNT = 10**15
MOST_EXPERIMENTS = 50_000
MOST_PERIODS = 20_000
MOST_PERIOD_CELLS = 2_000_000  # periods x arms
