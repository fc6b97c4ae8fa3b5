"""The most that a training run takes. The readers in `inputs` have limits of their own."""

MAX_COLUMNS = 20_000
"""Of a dense table, and of what the quadratic feature map makes."""
MAX_PARAMETERS = 1_000_000
MAX_CATEGORIES = 10_000
"""In one column."""
MAX_CLASSES = 100
MAX_NAME_CHARACTERS = 200
"""Of a category or a class."""
MAX_MAGNITUDE = 1e30
MAX_ARCHIVE_BYTES = 8 * 2**30
