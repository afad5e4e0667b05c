"""Limits on `.roa` text, far above real use, that keep every later pass finite."""

MAX_FILE_BYTES = 2**20
MAX_TOKENS = 200_000
MAX_NAME_LENGTH = 100
MAX_NAMES = 5_000
MAX_STATES = 200
MAX_ERRORS = 20

# Of an expression as it is written, where a `let` counts as one name.
MAX_DEPTH = 64
MAX_NODES = 500_000
MAX_DEGREE = 100
MAX_EXPONENT = 1_000
MAX_TERMS = 200_000

# Beyond these an expression is never written out. Algebra takes several Python frames for a level.
LONG_DEPTH = 100
LONG_SIZE = 5_000_000
LONG_DEGREE = 200

# Python refuses to convert between text and integers of more than 4,300 digits.
MAX_DIGITS = 3_000
MAX_MAGNITUDE = 1e300

MAX_LAW_DEGREE = 9
MAX_EPISODES = 10_000
MAX_SAMPLES = 1_000_000
MAX_SEED = 2**32 - 1

# Polynomials that roac wrote itself, such as a certificate's region, may be longer than a file.
MAX_POLYNOMIAL_LENGTH = 16 * 2**20
MAX_POLYNOMIAL_NODES = 4_000_000
