"""What a header, a cell or a title says of a curve: its kind, its unit and its compounding."""

import functools
import re
from collections.abc import Iterable
from typing import Literal, TypeAlias

from pensionguard_client.tables.column_units import UNIT_NAMES
from pensionguard_client.tables.headers import words
from pensionguard_client.tables.series_codes import CONVENTIONS
from pensionguard_client.tables.units import powers_in, split_unit

Topic: TypeAlias = Literal["kind", "unit", "compounding"]
Said: TypeAlias = dict[str, str]
"""Each answer that is given on a topic, with the text that gives it."""

USUALLY_PERCENT = "usually percent"

# One word in a header is enough, and the first that is found counts.
_IN_A_HEADER = {
    "kind": {
        "forward_rates": r"\b(forwards?|fwds?)\b",
        "discount_factors": r"\b(factors?|dfs?|prices?)\b|^discount$",
        "par_yields": r"\b(par|cmt)\b",
        "zero_rates": r"\b(zeros?|spots?|zc)\b",
    },
    "compounding": {
        "semiannual": r"\bsemi ?annual",
        "continuous": r"\bcont(inuous(ly)?)?\b",
        "annual": r"\bannual(ly)?\b",
    },
}
# A sentence may use those words for other things, as in "Annual report" and "carried forward".
_IN_A_SENTENCE = {
    "kind": {
        "forward_rates": r"(?<!ultimate )(?<!carried )(?<!going )\b(forwards?|fwds?)\b(?! looking)",
        "discount_factors": r"\bdiscount (factors?|function)\b|^(kind |type )?dfs?$",
        "par_yields": r"\bpar\b(?! (value|amount))|\bcmt\b|\bconstant maturit",
        "zero_rates": r"\bspots?\b|\bzeros? (coupon|rates?|yields?|curves?|and|or)\b|^(\w+ ){0,2}zeros?$",
    },
    "compounding": {
        "semiannual": r"\bsemi ?annual(?! (report|review|valuation|update))|\b(bond|coupon) equivalent",
        "continuous": r"\bcontinuous",
        "annual": r"(?<!semi )\bannual(ly)? (compound|effective|zero)|\b(compound\w*|effective) annual",
        "quarterly": r"\bquarterly compound|\bcompound\w* quarterly",
        "monthly": r"\bmonthly compound|\bcompound\w* monthly",
        "simple": r"\bsimple (interest|rates?|compound)|\bcompound\w* simple",
    },
}
_WORDS_IN_A_HEADER = 8
_DERIVED_FROM = re.compile(r" (from|based on|implied by|derived|fitted to|bootstrapped|not) .*")


def stated(topic: Topic, headers: Iterable[str], sentences: Iterable[str]) -> Said:
    """What the first of these texts to speak of a topic says. The sentences count together."""
    for header in headers:
        if answers := _answers(topic, header, is_header=True):
            return dict.fromkeys(answers, header)
    said = {answer: text for text in sentences for answer in _answers(topic, text, is_header=False)}
    if len(said) > 1:
        said.pop(USUALLY_PERCENT, None)
    return said


def kinds_in_names(names: Iterable[str]) -> set[str]:
    """The kinds that curves' names give. A name may be a code without its tenor, as SR is."""
    return {kind for name in names for kind in stated("kind", [name, f"{name}_1Y"], ())}


def is_plain_yield(headers: Iterable[str], titles: Iterable[str]) -> bool:
    """Whether the rates are called something that a zero rate is not, or need not be."""
    return any(
        re.search(r"\b(yields?|swaps?|coupons?|ytm|spreads?)\b", words(each)) for each in headers
    ) or any(
        re.search(r"\b(swap rates?|ytm|yields? to maturity|redemption yields?|spreads)\b", words(each))
        for each in titles
    )


@functools.lru_cache(maxsize=4096)
def _answers(topic: Topic, text: str, *, is_header: bool) -> tuple[str, ...]:
    answers = _in_words(topic, text, is_header)
    for convention in CONVENTIONS:
        if not answers and convention.search(text):
            if topic == "unit" and USUALLY_PERCENT in convention.meaning:
                return (USUALLY_PERCENT,)
            answers = _in_words(topic, convention.meaning, is_header=False)
    return answers


def _in_words(topic: Topic, text: str, is_header: bool) -> tuple[str, ...]:
    if topic == "unit":
        return tuple(UNIT_NAMES[power] for power in sorted(powers_in(text)))
    said = _DERIVED_FROM.sub("", words(text))
    found = tuple(answer for answer, pattern in _IN_A_SENTENCE[topic].items() if re.search(pattern, said))
    if is_header and not (topic == "compounding" and found):
        said = words(split_unit(text)[0] if topic == "kind" else text)
        # A header that is a long description is a sentence.
        if len(said.split()) <= _WORDS_IN_A_HEADER:
            first = [answer for answer, pattern in _IN_A_HEADER[topic].items() if re.search(pattern, said)]
            return tuple(first[:1]) or found
    return found
