"""The example books, saved again as analysts save them, give the same results."""

import pandas as pd
import pytest

from tests.servers import ROOT

BOOKS = {"plans": "price_book", "surplus": "surplus_book", "scores": "score_book"}


def respelled(book, money=str, fraction=str):
    """Spells each large whole number by `money`, and each fraction by `fraction`."""

    def spell(cell):
        if cell.isdigit() and int(cell) >= 10_000:
            return money(int(cell))
        return fraction(float(cell)) if "." in cell else cell

    return book.assign(**{name: book[name].map(spell) for name in book.columns[1:]})


def with_years(book, spelling):
    return book.assign(year=book["year"].map(spelling.format)) if "year" in book else book


def typed(book):
    numeric = book.columns.difference(["plan_id", "rating", "employer_members"])
    return book.assign(**{name: pd.to_numeric(book[name]) for name in numeric})


def csv(change=lambda book: book, encoding="utf-8", before="", **options):
    return lambda book, path: path.write_bytes(
        (before + change(book).to_csv(index=False, **options)).encode(encoding)
    )


FORMS = {
    "tabs.tsv": csv(sep="\t"),
    "bom.csv": csv(encoding="utf-8-sig", lineterminator="\r\n"),
    "utf16.txt": csv(encoding="utf-16", sep="\t"),
    "cp1252.csv": csv(lambda book: respelled(book, money="£{:,}".format), encoding="cp1252"),
    "commas.csv": csv(
        lambda book: respelled(
            book, lambda n: f"{n:,} €".replace(",", "."), lambda x: str(x).replace(".", ",")
        ),
        sep=";",
    ),
    "percent.csv": csv(lambda book: respelled(book, "${:,.2f}".format, lambda x: f"{100 * x:.6g}%")),
    "headers.csv": csv(lambda book: book.rename(columns=lambda name: f" {name.replace('_', ' ').title()} ")),
    "title.csv": csv(before="Synthetic plans\nPrepared for the board\n\n"),
    "empty-rows.csv": csv(lineterminator="\n\n"),
    "na.csv": csv(lambda book: book.replace("", "N/A")),
    "shuffled.csv": csv(lambda book: book.sample(frac=1, random_state=1)),
    "iso-dates.csv": csv(lambda book: with_years(book, "{}-12-31")),
    "us-dates.csv": csv(lambda book: with_years(book, "6/30/{}")),
    "worded-dates.csv": csv(lambda book: with_years(book, "31 March {}")),
    "sheet.xlsx": lambda book, path: typed(book).to_excel(path, index=False, startrow=2),
    "columns.parquet": lambda book, path: typed(book).to_parquet(path),
}


@pytest.mark.filterwarnings("ignore::pensionguard_client.BookWarning")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", BOOKS)
def test_the_same_results_as_the_clean_file(client, tmp_path, name, form):
    clean = ROOT / "examples" / f"{name}.csv"
    FORMS[form](pd.read_csv(clean, dtype=str, keep_default_na=False), tmp_path / form)
    expected, found = (
        getattr(client, BOOKS[name])(path).set_index("plan_id").sort_index()
        for path in (clean, tmp_path / form)
    )
    assert expected["error"].isna().all()
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
