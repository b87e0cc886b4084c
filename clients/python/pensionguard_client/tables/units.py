"""Reads the unit that a header or a title states: "Rate (%)", "Assets ($000)", "All in percent"."""

import re

from pensionguard_client.tables.figures import CURRENCY, currency_symbol
from pensionguard_client.tables.schema import Unit
from pensionguard_client.tables.spellings import plain

_POWERS = {-2: r"%|per ?cent(?:age)?s?|pct|prcnt|prct|pcnt|perc|pcpa", -4: r"bps?|basis points"}
_MULTIPLES = {
    "thousands": r"'?,?000'?s?|1,?000s?|thousands?|k",
    "millions": r"millions?|m[nm]?|mio",
    "billions": r"billions?|bn?",
}
_PLAIN = r"years?|yrs?|fraction|decimal|number|count|p\.? ?a\.?|per (?:year|annum)|annual"
_SIZES = "|".join([*_POWERS.values(), *_MULTIPLES.values()])
_UNIT = re.compile(
    rf"(?:in )?(?P<before>{CURRENCY})?,? ?(?:in )?(?P<size>{_SIZES})?"
    rf" ?(?:of )?(?P<after>{CURRENCY})?,? ?(?:{_PLAIN})?"
)
_QUANTITY = re.compile(rf"(?<![\d.,'-])(?!0{{3}}|1,?000)\d{{1,3}}(?:[.,]\d+)* ?(?:{_SIZES})(?![a-z])")
_IN_PASSING = {
    -2: rf"(?:%|(?<![a-z])(?:{_POWERS[-2]})(?![a-z]))(?! ?(?:funded|change|share|complete))",
    -4: rf"\b(?:{_POWERS[-4]})\b",
    0: r"(?:\b(?:as|in) (?:an? )?|[(,:] ?|^)(?:decimal|fraction)s?\b(?! ?(?:place|point|mark|comma|sep))",
}
_MONEY_IN_PASSING = re.compile(
    rf"(?<![a-z])(?:(?:{CURRENCY}) ?(?:in )?(?:{'|'.join(_MULTIPLES.values())})"
    rf"|(?:in |(?<=\())(?:thousands|millions|billions|'?000'?s?)(?: of (?:{CURRENCY}))?"
    r"|thousands|millions|billions)(?![a-z\d])"
)
_LONGEST_UNIT = 50
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


def read_unit(text: str) -> Unit | None:
    """The unit, where the text is a unit and nothing else."""
    text = plain(text).strip("()[] ") if len(text) < _LONGEST_UNIT else ""
    found = _UNIT.fullmatch(text) if text else None
    if found is None:
        return None
    size, currency = found["size"] or "", found["before"] or found["after"]
    return Unit(
        next((power for power, pattern in _POWERS.items() if re.fullmatch(pattern, size)), 0),
        next((name for name, pattern in _MULTIPLES.items() if re.fullmatch(pattern, size)), ""),
        currency_symbol(currency) if currency else "",
    )


def split_unit(header: str) -> tuple[str, Unit]:
    """A header without its unit, which stands in brackets or at the end, and that unit."""
    for found in _BRACKETS.finditer(header):
        if unit := read_unit(found[1]):
            return header[: found.start()] + header[found.end() :], unit
    for gap in re.finditer(r"[\s_,]+|(?=[%$£€])|(?<=[a-z])(?=P[a-z])", header):
        ending = header[gap.end() : gap.end() + _LONGEST_UNIT].replace("_", " ")
        unit = read_unit(ending)
        # A lone letter or a word such as "years" is more likely the end of the name.
        if gap.start() and unit and unit != Unit() and not (len(ending) == 1 and ending.isalpha()):
            return header[: gap.start()], unit
    return header, Unit()


def powers_in(text: str) -> set[int]:
    """The units of proportion that a sentence mentions. "Under 80%" mentions none."""
    text = _QUANTITY.sub("", plain(text).replace("_", " "))
    return {power for power, pattern in _IN_PASSING.items() if re.search(pattern, text)}


def money_in(text: str) -> set[Unit]:
    """The multiples of money that a sentence mentions. "Over $5 million" mentions none."""
    text = _QUANTITY.sub("", plain(text).replace("_", " "))
    return {unit for found in _MONEY_IN_PASSING.findall(text) if (unit := read_unit(found))}
