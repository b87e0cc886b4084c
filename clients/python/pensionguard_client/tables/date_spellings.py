"""Takes one date or year apart. General date parsers are not used, as they guess what is left open."""

import re
from typing import Literal, NamedTuple

from pensionguard_client.tables.grid import Unreadable
from pensionguard_client.tables.schema import format_option
from pensionguard_client.tables.spellings import DASH, is_not_available, plain, refuse_spreadsheet_error, tidy

NOT_A_DATE = "which is not a date"
SHORT_YEAR = "which is not a year in full; write all four digits"

_MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_TIME = re.compile(r"(t|,? +|:)\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d:?(\d\d)?)?$")
_YEAR = re.compile(r"(?:[fc]y ?|[qh][1-4][ -]?)?([1-9])[,. ']?(\d{3})(?:[.,]0+|[ -]?[qh][1-4])?")
_TWO_YEARS = re.compile(r"(?:fy ?)?(\d{4}) ?[/-] ?(\d\d|\d{4})")
_YEAR_FIRST = re.compile(
    r"(\d{4}) ?[-/.年] ?(\d\d?) ?[-/.月] ?(\d\d?)[.日]?|(19\d\d|2[012]\d\d)([01]\d)([0-3]\d)"
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
# The rule of POSIX, and of Python's strptime: 68 is 2068 and 69 is 1969.
_FIRST_SHORT_YEAR = 1969


class Spelled(NamedTuple):
    """The parts of a date. A month or day of 0 was not given."""

    year: int
    month: int = 0
    day: int = 0
    order: Literal["fixed", "usually dmy", "open"] = "fixed"
    """Unless it is fixed, `day` is the first number and `month` the second, and they may need swapping."""
    has_short_year: bool = False
    serial: int | None = None
    """A spreadsheet's count of days, which stands in place of all the parts."""


def take_apart(cell: str, order_is_given: bool) -> Spelled | None:
    """None where the cell is blank."""
    text = plain(cell)
    if is_not_available(text) or text == DASH:
        return None
    refuse_spreadsheet_error(tidy(cell))
    if re.fullmatch(r"\d(\.\d+)?e\+?0?[34]", text):
        text = f"{float(text):f}"
    text = _TIME.sub("", _WEEKDAY.sub("", text))
    if found := _YEAR.fullmatch(text):
        return Spelled(int(found[1] + found[2]))
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in found.groups() if part)
        return _whole_date(Spelled(year, month, day))
    if found := _YEAR_LAST.fullmatch(text):
        first, separator, second, last = found.groups()
        if separator == "-" and len(first) == len(last) == 2 and not order_is_given:
            raise Unreadable(
                f"whose year may be first or last; write it in full, or use {format_option('date_order')}"
            )
        order: Literal["usually dmy", "open"] = "usually dmy" if separator == "." else "open"
        return _whole_date(Spelled(_full_year(last), int(second), int(first), order, len(last) == 2))
    if found := re.fullmatch(r"([1-9]\d{4})([.,]\d+)?", text):
        return Spelled(0, serial=int(found[1]))
    if (found := _TWO_YEARS.fullmatch(text)) and (int(found[2]) - int(found[1])) % 100 == 1:
        raise Unreadable(f"which may mean {found[1]} or {int(found[1]) + 1}; write the one that is meant")
    if found := re.fullmatch(r"(0|[1-9]\d{0,2})(\.0+)?", text):
        return Spelled(int(found[1]))
    if re.fullmatch(r"(fy ?)?'?\d{1,3}(/\d\d)?", text):
        raise Unreadable(SHORT_YEAR)
    return _by_month(text)


def _by_month(text: str) -> Spelled:
    """31 March 2018, March 31st, 2018, 31-Mar-18, 2018-Mar-31, and a month alone: March 2018, 2018-03."""
    tokens = re.findall(r"\d+|[^\d\s,./-]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b( of\b)?", "", text))
    months = [MONTHS[token] for token in tokens if token in MONTHS]
    numbers = sorted((token for token in tokens if token.isdecimal()), key=len)
    if len(months) + len(numbers) == len(tokens):
        match months, numbers:
            case [month], [day, year] if len(day) <= 2 and len(year) in (2, 4):
                return _whole_date(Spelled(_full_year(year), month, int(day), "fixed", len(year) == 2))
            case [month], [year] if len(year) == 4:
                return Spelled(int(year), month)
            case [], [number, year] if (
                len(year) == 4 and len(number) <= 2 and 1 <= int(number) <= 12 and re.search("[-/]", text)
            ):
                return Spelled(int(year), int(number))
    raise Unreadable(NOT_A_DATE)


def _whole_date(spelled: Spelled) -> Spelled:
    if not (spelled.month and spelled.day):
        raise Unreadable(NOT_A_DATE)
    return spelled


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100
