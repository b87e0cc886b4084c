"""Advice names the argument in Python and the flag on the command line, and can be pasted into either."""

import shlex

import pytest

from pensionguard_client.errors import Option, naming_flags, standing_in

COLUMNS = Option("columns", "--column")


def test_an_option_has_a_name_for_each_caller():
    sheet = Option("sheet", "--sheet", "FileFormat")
    assert (str(COLUMNS), str(sheet), sheet(2)) == ("columns", "FileFormat(sheet=...)", "FileFormat(sheet=2)")
    with naming_flags():
        assert (str(COLUMNS), str(sheet), sheet(2)) == ("--column", "--sheet", "--sheet 2")
        assert COLUMNS({"plan_id": ["A", "B"]}) == "--column plan_id=A --column plan_id=B"
    assert str(COLUMNS) == "columns"


def test_another_files_option_stands_in_for_the_books():
    with naming_flags(), standing_in({"--column": Option("sponsors_columns", "--sponsors-column")}):
        assert COLUMNS({"rating": "LT"}) == "--sponsors-column rating=LT"
    assert str(COLUMNS) == "columns"


@pytest.mark.parametrize(
    "header", ["Net assets", "Assets ($000)", 'The "fund"', "Moody's", "it's $5", "a\\b", "é"]
)
def test_advice_survives_pasting(header):
    assert eval(f"dict({COLUMNS({'assets': header})})") == {"columns": {"assets": header}}
    with naming_flags():
        assert shlex.split(COLUMNS({"assets": header})) == ["--column", f"assets={header}"]
