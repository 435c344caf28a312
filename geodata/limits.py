"""Sizes above which input is refused. They lie well above real use; docs/inputs.md lists them."""

MAX_FILE_BYTES = 2**30
"""The size of one file, and also of what it holds once decompressed."""

MAX_ROWS = 20_000_000
"""Lines or records in one table. A survey holds many sightings for each site."""

MAX_COLUMNS = 16_384
"""Columns in one table: as many as a spreadsheet holds."""

MAX_CELLS = 400_000_000
"""Rows times columns. Empty cells cost nothing in a file, so its size does not bound them."""

MAX_ODS_CELLS = 50_000_000
"""Cells in one sheet of an ods file, which is unpacked whole, at some 40 bytes a cell."""

MAX_NESTING = 100
"""Levels of JSON brackets or XML elements."""

MAX_SITES = 5_000_000

MAX_CONFLICTS = 50_000_000
"""Pairs of sites that conflict on some channel."""
