"""What publishers' codes and titles stand for, where their files do not spell it out."""

import re
from typing import NamedTuple


class Convention(NamedTuple):
    pattern: str
    """A group named years, months or hundredths (of a year) holds the tenor, if the code has one."""
    meaning: str
    """In the words that a title would use. "Usually percent" holds unless the values look otherwise."""

    def search(self, text: str) -> re.Match[str] | None:
        return re.search(rf"(?i)(?<![a-z\d])(?:{self.pattern})(?![a-z\d])", text)


_CONTINUOUS_ZEROS = "zero rates, continuous"

CONVENTIONS = (
    # US Treasury constant maturities: FRED, the Treasury's feed, and the Federal Reserve's H.15.
    Convention(r"dgs(?:(?P<months>\d+)mo|(?P<years>\d+))", "par yields, usually percent"),
    Convention(r"bc_(?:(?P<months>\d+)month|(?P<years>\d+)year)", "par yields, usually percent"),
    Convention(r"riflgfc(?:m(?P<months>\d\d)|y(?P<years>\d\d))", "par yields, usually percent"),
    # The Federal Reserve's fitted curves (Gurkaynak, Sack and Wright), from the key at the top of the file.
    Convention(r"sveny(?P<years>\d\d)", f"{_CONTINUOUS_ZEROS}, usually percent"),
    Convention(r"svenpy(?P<years>\d\d)", "par yields, semiannual, usually percent"),
    Convention(r"sven1?f(?P<years>\d\d)", "forward rates"),
    # The US Treasury's corporate curve, in its own files and on FRED.
    Convention(r"hqmcb(?:(?P<months>\d+)mt|(?P<years>\d+)yr)", "zero rates, semiannual, usually percent"),
    Convention(r"hqmcb(?P<years>\d+)yrp", "par yields, semiannual, usually percent"),
    Convention(r"high quality market|hqm", "semiannual"),
    # The Bank of Canada counts hundredths of a year, in steps of a quarter.
    Convention(r"zc(?P<hundredths>\d{1,2}(?:00|25|50|75))yr", _CONTINUOUS_ZEROS),
    # The European Central Bank: spot, par and instantaneous forward rates.
    Convention(
        r"sr_(?=\d)(?:(?P<years>\d+)y)?(?:(?P<months>\d+)m)?", f"{_CONTINUOUS_ZEROS}, usually percent"
    ),
    Convention(r"py_(?=\d)(?:(?P<years>\d+)y)?(?:(?P<months>\d+)m)?", "par yields, usually percent"),
    Convention(r"if_(?=\d)(?:(?P<years>\d+)y)?(?:(?P<months>\d+)m)?", "forward rates"),
    # The Bank of England's titles, and the codes under EIOPA's countries.
    Convention(r"uk (?:nominal|implied real|ois) spot curve", "continuous, usually percent"),
    Convention(r"llp_\d+_ext_\d+_ufr", "zero rates, compounded annually, as fractions"),
)
