"""The statutory balances of each plan's last few years."""

import math
from dataclasses import dataclass

import numpy as np

from pensionguard_engine.plans.balances import STATUTORY_INPUTS, TOO_RICH, are_far_apart, statutory_balance
from pensionguard_engine.plans.book import Plans
from pensionguard_engine.support.columns import Column, Columns, Integers, Mask, Matrix
from pensionguard_engine.support.findings import Findings


@dataclass(frozen=True, slots=True, eq=False)
class Window(Columns):
    """A column for each year of the book's longest window, ending with the year priced."""

    years: Integers
    is_inside: Mask
    """Whether the year is in this plan's own window."""
    assets: Matrix
    liabilities: Matrix
    """Less the exclusions. Blank outside the window, and before the plan's first row."""
    start: Column
    first_row: Integers
    """The years in which each plan's window and its rows begin."""


def statutory_window(plans: Plans, length: Column, findings: Findings) -> Window:
    """A plan fails for the earliest year of its window that is missing or wrong."""
    history, start = plans.history, plans.year - length + 1
    years = plans.year[:, None] + np.arange(1 - int(length.max(initial=1)), 1)
    is_inside = years >= start[:, None]
    needs_row = is_inside & (years >= history.first_year[:, None]) & findings.ok[:, None]

    owners, needed_years = needs_row.nonzero()[0], years[needs_row]
    of_rows = Findings(len(owners), needed_years)
    rows = history.rows.take(history.find(owners, needed_years, of_rows), STATUTORY_INPUTS)
    net = statutory_balance(rows, of_rows)
    of_rows.warn(are_far_apart(net.liabilities, net.assets), TOO_RICH)
    findings.adopt(of_rows, owners)
    places = np.full(years.shape, -1)
    places[needs_row] = np.arange(len(owners))
    assets, liabilities = (
        np.concatenate([each, [math.nan]])[places] for each in (net.assets, net.liabilities)
    )

    return Window(years, is_inside, assets, liabilities, start, history.first_year)


def warn_of_window(window: Window, findings: Findings) -> None:
    liabilities = window.liabilities
    far_apart = are_far_apart(np.fmin.reduce(liabilities, axis=1), np.fmax.reduce(liabilities, axis=1))
    findings.warn(far_apart, "The liabilities change over tenfold within the window; check their units")
    sentence = "Years before the plan's first row, {}, count as having no deficit"
    findings.warn(window.first_row > window.start, sentence, window.first_row)
