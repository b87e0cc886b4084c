"""What a summary or a report says of the basis that results rest on."""

import pandas as pd


def basis_name(results: pd.DataFrame) -> str | None:
    return ", ".join(results["basis"].dropna().unique()) or None if "basis" in results else None


def illustrative_note(results: pd.DataFrame) -> str | None:
    guessed = "mix, volatility or correlation" if basis_name(results) else "volatility or correlation"
    count = int(results["uses_illustrative_defaults"].sum())
    return f"Plans that rest on a default {guessed}, which is illustrative: {count:,}." if count else None
