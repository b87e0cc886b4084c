"""One page of sections, with nothing to fetch and nothing to run. Users' text is always escaped."""

import base64
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any, TypeAlias

import jinja2
import pandas as pd

from pensionguard_client.reports.figures import Chart
from pensionguard_client.text.readable import readable


@dataclass(frozen=True)
class Tiles:
    """Headline figures, by label."""

    figures: Mapping[str, object]


@dataclass(frozen=True)
class Notice:
    """A paragraph that must not be missed."""

    text: str


@dataclass(frozen=True)
class Folded:
    """Blocks that open on a click."""

    summary: str
    blocks: Sequence["Block"]


Block: TypeAlias = str | Notice | Tiles | Folded | pd.DataFrame | Chart
"""A str is a paragraph, and a DataFrame a table."""


def render_page(title: str, subtitle: str, sections: Mapping[str, Sequence[Block]]) -> str:
    """Takes each section's blocks by its heading. A section with none is left out."""
    shown = {heading: list(map(_prepare, blocks)) for heading, blocks in sections.items() if len(blocks)}
    return _template().render(title=title, subtitle=subtitle, sections=shown)


def _prepare(block: Block) -> dict[str, Any]:
    match block:
        case str():
            return {"kind": "paragraph", "text": block}
        case Notice():
            return {"kind": "notice", "text": block.text}
        case Tiles():
            return {"kind": "tiles", "figures": {label: readable(v) for label, v in block.figures.items()}}
        case Folded():
            return {"kind": "folded", "text": block.summary, "blocks": list(map(_prepare, block.blocks))}
        case Chart():
            image = base64.b64encode(block.to_svg().encode()).decode()
            return {"kind": "chart", "text": block.get_label(), "image": image}
    return {
        "kind": "table",
        "headers": [str(name).replace("_", " ") for name in block.columns],
        "numeric": [pd.api.types.is_numeric_dtype(dtype) for dtype in block.dtypes],
        "rows": [list(map(readable, row)) for row in block.astype(object).to_numpy().tolist()],
    }


@functools.cache
def _template() -> jinja2.Template:
    source = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(source)
