import csv

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from testbed.schema import conform
from testbed.storage.csv_files import write_csv
from testbed.storage.csv_reading import joined, read_csv

TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0")) | st.text(
    "=+-@'\",; \t\r\nNA0"
)


@given(
    st.lists(st.tuples(TEXT, st.floats(allow_infinity=False), st.none() | st.integers(0, 2**53)))
)
def test_any_table_comes_back_unchanged_and_no_cell_is_a_formula(tmp_path_factory, rows):
    types = {"name": "str", "real": "float64", "whole": "Int64"}
    frame = pd.DataFrame(rows, columns=list(types), dtype=object).astype(types)
    file = tmp_path_factory.getbasetemp() / "table.csv"
    write_csv(file, frame)
    found = conform(joined(read_csv(file, types, rows_at_once=3)), types)
    pd.testing.assert_frame_equal(found, frame, check_exact=True)
    with file.open(encoding="utf-8", newline="") as text:
        assert not any(row[0].lstrip().startswith(tuple("=+-@")) for row in csv.reader(text))
