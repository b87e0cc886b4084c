"""Ratings as S&P, Moody's, Fitch and DBRS write them, placed on the one scale of notches that they share."""

import re
from typing import NamedTuple

# fmt: off
LETTERS = (
    "AAA", "AA+", "AA", "AA-", "A+", "A", "A-", "BBB+", "BBB", "BBB-", "BB+", "BB", "BB-",
    "B+", "B", "B-", "CCC+", "CCC", "CCC-", "CC", "C", "D",
)
_MOODYS = (
    "Aaa", "Aa1", "Aa2", "Aa3", "A1", "A2", "A3", "Baa1", "Baa2", "Baa3", "Ba1", "Ba2", "Ba3",
    "B1", "B2", "B3", "Caa1", "Caa2", "Caa3", "Ca", "C", "D",
)
# fmt: on
"""A notch is an index into these."""

AAA, CCC, CC, C, D = (LETTERS.index(name) for name in ("AAA", "CCC", "CC", "C", "D"))

_MOODYS_GRADES = {"BAA": "BBB", "BA": "BB", "CAA": "CCC", "CA": "CC"}
_DEFAULTED = {"D", "DD", "DDD", "SD", "RD", "DEFAULT"}
_NOT_RATED = {"", "-", "--", "NR", "N/R", "NA", "N/A", "WR", "WD", "NOTRATED", "UNRATED", "WITHDRAWN"}
_STEPS = {"+": -1, "1": -1, "H": -1, "HIGH": -1, "": 0, "2": 0, "-": 1, "3": 1, "L": 1, "LOW": 1}
_LONGEST = 80

_ONE_RATING = re.compile(r"(A{1,3}|B{1,3}|C{1,3}|[BC]AA?)(?:([-+123]|HIGH|LOW|H|L)?|\((HIGH|LOW|H|L)\))")
_BETWEEN = re.compile("[-/]|TO")
_AND_BELOW = re.compile("(AND|OR|&)(BELOW|LOWER)$")
_PROVISIONAL = re.compile(r"^\s*\(P\)")
_MARK = re.compile(
    r"""(\s-\s|[\s/,;:(\[]*)
    ( \*[-+]? | U | UNSOLICITED | PI | SF | EXP | PRELIM(INARY)? | PROVISIONAL | -PD
    | STA(BLE)? | POS(ITIVE)? | NEG(ATIVE)? | DEV(ELOPING)? | EVOLVING | OUTLOOK | TREND
    | (ON\s)?(CREDIT\s?|RATING\s)?WATCH | CW | RW[NPE] | RUR | (ON\s|UNDER\s)?REVIEW | FOR\s(DOWN|UP)GRADE
    | (?<=/)(A-[123]\+? | P-[123] | F[123]\+? | NP)  # A short-term rating.
    )[\s)\]]*$""",
    re.VERBOSE,
)
# S&P's lowest short-term ratings are spelled like grades. A bare BB/B or CCC/C is a range.
_WITH_SHORT_TERM = re.compile(r"(?P<rating>(B|BB|CCC)[-+]|[A-C]+[-+]?(?P<outlook>/[A-Z]{6,}))/[BC]")


class Span(NamedTuple):
    """The notches that a label names: one for a rating, and several for a label such as Caa-C."""

    best: int
    worst: int
    is_moodys: bool = False

    @property
    def grade(self) -> "Span":
        """A rating's whole letter grade: BBB+ to BBB- for any of the three."""
        letters = LETTERS[self.best].rstrip("+-")
        if self.best != self.worst or letters + "+" not in LETTERS:
            return self
        return Span(LETTERS.index(letters + "+"), LETTERS.index(letters + "-"), self.is_moodys)

    @property
    def is_off_middle(self) -> bool:
        """Whether this is a grade's top or bottom notch, such as BBB+."""
        return self.best == self.worst and LETTERS[self.best][-1] in "+-"

    def holds(self, other: "Span") -> bool:
        return self.best <= other.best and other.worst <= self.worst


def tidy(text: str) -> str:
    """A name without its case, its spaces or its choice of dash."""
    return "".join(_plain(text).split())


def unmarked(rating: str) -> str:
    """The tidy name without its watch, outlook, provisional and unsolicited marks, which change no rate."""
    if len(rating) > _LONGEST:
        return tidy(rating)
    text = _PROVISIONAL.sub("", _plain(rating))
    while (mark := _MARK.search(text)) and mark.start() > 0:
        text = text[: mark.start()]
    if pair := _WITH_SHORT_TERM.fullmatch(tidy(text)):
        return unmarked(text.rpartition("/")[0]) if pair["outlook"] else pair["rating"]
    return tidy(text)


def means_not_rated(rating: str) -> bool:
    """Whether the text says that there is no rating, as NR and WR do."""
    return unmarked(rating).replace(".", "") in _NOT_RATED


def span_of(name: str) -> Span | None:
    """Where a tidy name stands on the scale, or None for a name that the agencies do not use."""
    if len(name) > _LONGEST:
        return None
    if one := _one_rating(name):
        return one
    name = _AND_BELOW.sub("/C", name)
    for between in _BETWEEN.finditer(name):
        ends = name[: between.start()], name[between.end() :]
        first, second = map(_one_rating, ends)
        if first and second:
            if first.best == second.best:
                return first
            # An end with no notch stands for its whole grade.
            first, second = (
                span.grade if end.isalpha() else span for span, end in zip((first, second), ends, strict=True)
            )
            return Span(min(first.best, second.best), max(first.worst, second.worst), first.is_moodys)
    return None


def downgraded(rating: str, notches: int) -> str | None:
    """The rating so many notches lower, stopping at CCC. One that is there or below stays as it is.

    None for a name that is not on the agencies' scale, or that spans several notches above CCC+.
    """
    span = span_of(unmarked(rating))
    if span is None or (span.best != span.worst and span.best < CCC - 1):
        return None
    if notches == 0 or span.worst >= CCC:
        return rating
    return (_MOODYS if span.is_moodys else LETTERS)[min(max(span.best + notches, AAA), CCC)]


def _plain(text: str) -> str:
    return re.sub("[\u2010-\u2015\u2212]", "-", text.upper())


def _one_rating(name: str) -> Span | None:
    if name in _DEFAULTED:
        return Span(D, D)
    match = _ONE_RATING.fullmatch(name)
    if match is None:
        return None
    letters, step = _MOODYS_GRADES.get(match[1], match[1]), match[2] or match[3] or ""
    notch = LETTERS.index(letters) + (_STEPS[step] if letters + "+" in LETTERS else 0)
    return Span(notch, notch, match[1] in _MOODYS_GRADES or step.isdigit())
