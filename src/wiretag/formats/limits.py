"""Sizes beyond which input is refused. The whole RMIS database is about 3 GB as CSV."""

FILE_BYTES = 16 * 2**30
UNPACKED_BYTES = 16 * 2**30
UNPACKING_RATIO = 500  # RMIS text packs about 25 to 1
UNPACKING_RATIO_APPLIES_FROM_BYTES = 256 * 2**20
ARCHIVE_MEMBERS = 20_000
ARCHIVE_DEPTH = 3
FIELD_CHARACTERS = 100_000
COLUMNS = 2_000
SHEET_CELLS = 120_000_000  # a full sheet of over 100 columns
PARQUET_ROWS = 200_000_000
