"""Reads the unit that a header states: "Rate (%)", "Assets ($000)"."""

import re
from collections.abc import Mapping, Sequence

from pensionguard_client.errors import TableError
from pensionguard_client.tables.figures import CURRENCY, currency_symbol
from pensionguard_client.tables.grid import listed, quoted
from pensionguard_client.tables.schema import Column, Unit
from pensionguard_client.tables.spellings import plain

_POWERS = {-2: r"%|per ?cent(?:age)?|pct", -4: r"bps?|basis points"}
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
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


def read_unit(text: str) -> Unit | None:
    """The unit, where the text is a unit and nothing else."""
    text = plain(text).strip("()[] ")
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
    for gap in re.finditer(r"[\s_,]+|(?=[%$£€])", header):
        ending = header[gap.end() :].replace("_", " ")
        unit = read_unit(ending)
        # A lone letter or a word such as "years" is more likely the end of the name.
        if gap.start() and unit and unit != Unit() and not (len(ending) == 1 and ending.isalpha()):
            return header[: gap.start()], unit
    return header, Unit()


def given_powers(units: Mapping[str, str], wanted: Sequence[Column]) -> dict[str, int]:
    """The power of ten of each column whose unit the user states."""
    powers = {}
    for column in wanted:
        if column.name in units:
            text = plain(str(units[column.name])).replace("_", " ")
            unit = read_unit(text)
            if not (unit and (unit.power or text in ("fraction", "decimal"))):
                raise TableError(
                    f"--unit gives {quoted(text)} for {column.name}; "
                    "it must be one of: percent, basis_points, fraction"
                )
            if column.kind != "number":
                raise TableError(f"--unit names {column.name}, which has no unit")
            powers[column.name] = unit.power
    return powers


def unit_warnings(source: str, units: Mapping[str, Unit]) -> list[str]:
    """Says what was made of the units of these headers, and refuses amounts that are in different ones."""
    money = {header: unit for header, unit in units.items() if unit.multiple or unit.currency}
    currencies = {unit.currency for unit in money.values()} - {""}
    if len({unit.multiple for unit in money.values()}) > 1 or len(currencies) > 1:
        raise TableError(
            f"{source} has amounts in different units: {listed(list(money))}. Put them all in one"
        )
    warnings = [
        f"{source}: {quoted(header)} is in {'percent' if unit.power == -2 else 'basis points'}, "
        f"so 5 there is read as {5 * 10.0**unit.power:g}"
        for header, unit in units.items()
        if unit.power
    ]
    if multiple := next((unit.multiple for unit in money.values()), ""):
        warnings.append(
            f"{source} has {listed(list(money))} in {multiple}. Amounts are taken as written, "
            f"so all other amounts must be in {multiple}, and the results are too"
        )
    return warnings
