"""Groups plans' warnings and errors by kind, although their texts hold years, values and places."""

import re
from dataclasses import dataclass

import pandas as pd

# A plan's warnings are joined with "; ", which may also stand within one, before its advice.
_NEXT_WARNING = re.compile(r"; (?=[A-Z]|[a-z]+_[a-z_]+ |(?:assets|liabilities|rating|participants) )")
_FIGURE = re.compile(r"""(?<!\w)(?:'.*?'|".*?")(?!\w)|(?<![\w.])[-+]?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?%?""")
_ERROR_DETAILS = (
    (r" \[.*", ""),
    (r"^[a-z ]+: ", ""),
    (r"( in|,|(?<=^year)) \d+,?(?= )", ""),
    (r" is ('.*'|\S+)(; it|, which)", r"\2"),
    (r" of [\d.e+]+$| \(for .*|(?<=\)): .*", ""),
)


@dataclass
class Kind:
    """Messages that differ only in their details."""

    plans: list[tuple[str, str]]
    """Each plan's id and its own message."""

    @property
    def name(self) -> str:
        """What they share."""
        names = {_without_details(message) for message in {message for _, message in self.plans}}
        return names.pop() if len(names) == 1 else _FIGURE.sub("…", names.pop())


def by_kind(results: pd.DataFrame, column: str) -> list[Kind]:
    """The plans by each of their "warnings", or by the cause of their first "error"; commonest first."""
    noted = results.loc[results[column].notna(), ["plan_id", column]]
    parts: dict[str, dict[str, str]] = {}
    kinds: dict[str, Kind] = {}
    for plan_id, text in zip(noted["plan_id"].tolist(), noted[column].tolist(), strict=True):
        if text not in parts:
            messages = [text] if column == "error" else _NEXT_WARNING.split(text)
            parts[text] = {_FIGURE.sub("…", _without_details(message)): message for message in messages}
        for name, message in parts[text].items():
            if name not in kinds:
                kinds[name] = Kind([])
            kinds[name].plans.append((plan_id, message))
    return sorted(kinds.values(), key=lambda kind: -len(kind.plans))


def _without_details(text: str) -> str:
    for pattern, replacement in _ERROR_DETAILS:
        text = re.sub(pattern, replacement, text, count=1)
    return text.replace("; it ", " ", 1).replace(", which ", " ", 1)
