"""The limits on what can be asked for. docs/limits.md lists them."""

MAX_BINS = 100
MAX_PREBINS = 2048
MAX_PAIR_PREBINS = 32
MAX_MANUAL_BINS = 1000
MAX_SPECIAL_VALUES = 200
MAX_FOLDS = 255
MAX_CLASSES = 50
MAX_PERIODS = 240
# A column remembers the order by size of so many levels.
MAX_COMMONEST = 100
