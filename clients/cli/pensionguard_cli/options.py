"""How commands take their flags: in groups, each of which has a heading in the help."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import click

Callback: TypeAlias = Callable[..., Any]

FILE = click.Path(dir_okay=False, path_type=Path)


class HeadedOption(click.Option):
    heading: str | None = None


class HeadedCommand(click.Command):
    """Its help lists the options under their headings, and ends with examples."""

    examples: tuple[str, ...] = ()

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "heading", None) or "Options", []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples" if len(self.examples) > 1 else "Example"):
            for example in self.examples:  # Not wrapped, so that it can be pasted.
                formatter.write(f"  pensionguard {self.name} {example}".rstrip() + "\n")


def command(example: str, *more: str, **settings: Any) -> Callable[[Callback], HeadedCommand]:
    """Makes a command. Each example is the arguments that follow the command's name."""

    def decorate(callback: Callback) -> HeadedCommand:
        @functools.wraps(callback)
        def run(**values: Any) -> Any:
            for _, gather in sorted(getattr(callback, "groups", []), key=lambda group: not group[0]):
                gather(values)
            return callback(**values)

        made = click.command(cls=HeadedCommand, **settings)(run)
        made.examples = (example, *more)
        return made

    return decorate


def option(*names: str, **settings: Any) -> HeadedOption:
    return HeadedOption(names, **settings)


def under(heading: str, *options: HeadedOption) -> tuple[HeadedOption, ...]:
    """Lists the options under a heading. One that has a heading already keeps it."""
    for each in options:
        each.heading = each.heading or heading
    return options


def plain_options(heading: str, *options: HeadedOption) -> Callable[[Callback], Callback]:
    """Adds the options to a command, which gets each as an argument of its own."""

    def decorate(callback: Callback) -> Callback:
        later = getattr(callback, "__click_params__", [])
        callback.__click_params__ = [*later, *reversed(under(heading, *options))]  # type: ignore[attr-defined]
        return callback

    return decorate


def option_group(
    argument: str, build: Callable[..., Any], *options: HeadedOption, heading: str, first: bool = False
) -> Callable[[Callback], Callback]:
    """Adds the options to a command, which gets what `build` makes of their values as `argument`.

    Groups are built in the order in which they are written, but for one that must come `first`.
    """

    def gather(values: dict[str, Any]) -> None:
        values[argument] = build(**{each.name: values.pop(each.name) for each in options if each.name})

    def decorate(callback: Callback) -> Callback:
        callback.__dict__.setdefault("groups", []).insert(0, (first, gather))
        return plain_options(heading, *options)(callback)

    return decorate


def pairs(_context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    """The callback of a repeatable NAME=VALUE option."""
    values: dict[str, str] = {}
    for pair in given:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not (name and equals):
            raise click.BadParameter(f"{pair!r} is not {option.metavar}")
        if values.setdefault(name, value) != value:
            raise click.BadParameter(f"{name} is given twice")
    return values


def number(text: str) -> float:
    """A number on the command line, where 5% is 0.05."""
    try:
        return float(f"{text.strip()[:-1]}e-2" if text.strip().endswith("%") else text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a number") from None


def number_list(_context: click.Context, _option: click.Parameter, text: str | None) -> list[float]:
    """The callback of an option that takes numbers with commas between them."""
    return [number(item) for item in text.split(",")] if text else []
