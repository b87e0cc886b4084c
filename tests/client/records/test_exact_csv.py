import csv
import io
import math

import pyarrow as pa
from hypothesis import example, given
from hypothesis import strategies as st

from pensionguard_client.records.exact_csv import from_csv, to_csv

TEXTS = st.text("'=+-@ \t\r\n\",;0aé\x00\ufeff\\") | st.sampled_from(
    ["007", "1E5", "NA", "null", "nan", "true"]
)
ROWS = st.tuples(
    st.none() | TEXTS,
    st.none() | st.floats(),
    st.none() | st.integers(-(2**31), 2**31 - 1),
    st.none() | st.booleans(),
)
KINDS = {"id": "text", "amount": "number", "year": "integer", "flag": "flag"}
SCHEMA = pa.schema(zip(KINDS, (pa.string(), pa.float64(), pa.int32(), pa.bool_()), strict=True))


@given(st.lists(ROWS, max_size=8))
@example(
    [(None, None, None, None), ("", -0.0, 0, False), ("'=1", 5e-324, 1, True), ("a\r\nb", -math.inf, 1, None)]
)
def test_a_table_comes_back_exactly_and_no_text_is_a_formula(rows):
    data = to_csv(pa.Table.from_pylist([dict(zip(KINDS, row, strict=True)) for row in rows], SCHEMA))
    assert repr([tuple(row.values()) for row in from_csv(data, KINDS).to_pylist()]) == repr(rows)
    for text, *_ in csv.reader(io.StringIO(data.decode(), newline="")):
        assert not text.lstrip().startswith(("=", "+", "-", "@"))
