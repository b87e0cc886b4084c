import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from pensionguard_client import InvalidInputError, reports

MARKUP = '<script>alert("x")</script> $a$ & Co'
FILL = {
    "year": 2026,
    "liabilities": 100,
    "discount_rate": 0,
    "insolvency_probability": 0.1,
    "amortization_years": 1,
}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts += [text] if text.strip() else []

    def after(self, text, count=1):
        return self.texts[self.texts.index(text) + 1 :][:count]


@pytest.fixture(scope="module")
def results(client):
    book = pd.DataFrame(
        {"plan_id": [MARKUP, "b", "c", "d", "e", "f", "g"], "assets": [10, 70, -1, -22, None, "x", "y"]}
    )
    return client.price_book(book, fill=FILL, with_inputs=True)


def test_the_report_is_self_contained_and_keeps_markup_as_text(results):
    page = Page(reports.pricing_report(results))
    assert "script" not in page.tags
    assert MARKUP in page.texts
    assert all(link.startswith(("#", "data:")) for link in page.links)
    chart = ElementTree.fromstring(base64.b64decode(page.links[-1].partition(",")[2]))
    assert any(text.startswith(MARKUP[:30]) for text in chart.itertext())


def test_the_report_has_totals_defaults_and_failures_by_cause(results):
    page = Page(reports.pricing_report(results))
    assert page.after("Plans priced") == ["2 of 7"]
    assert page.after("Risk premium (Haberman), 2 plans") == ["12.00"]
    assert page.after("asset_volatility", 3) == ["0.12", "0", "2"]
    assert page.after("insolvency_probability", 3) == ["0.1", "2", "0"]
    causes = [text for text in page.texts if re.search(r"\(\d+ plans?\)$", text)]
    assert causes == [
        "assets must be at least 0 (2 plans)",
        "assets is not a number (2 plans)",
        "assets is missing (1 plan)",
    ]


@pytest.mark.parametrize(("method", "assets"), [("risk", 100), ("marcus", 50), ("both", 200), ("both", -1)])
def test_a_report_with_little_to_show_still_renders(client, method, assets):
    results = client.price_book(
        pd.DataFrame({"plan_id": ["a"], "assets": [assets]}), fill=FILL, method=method
    )
    assert Page(reports.pricing_report(results)).after("Plans priced") == [f"{int(assets >= 0)} of 1"]


def test_the_report_stays_small_for_25_000_plans(results):
    large = results.sample(25_000, replace=True, random_state=1, ignore_index=True)
    large["plan_id"] = large.index.astype(str)
    large["risk_premium"] *= np.random.default_rng(1).lognormal(size=25_000)
    assert len(reports.pricing_report(large)) < 600_000


def test_the_charts_show_themselves_in_a_notebook(client, results):
    analysis = client.analyze_plan(plan_id=MARKUP, assets=80, **FILL)
    assert "Plan by plan" in reports.methods_chart(results)._repr_svg_()
    assert "Premium a year" in reports.exposures_chart(results)._repr_svg_()
    assert "C1 = 0.3" in reports.analysis_chart(analysis)._repr_svg_()
    assert f"Plan {MARKUP}" in Page(reports.analysis_report(analysis)).texts


def test_edited_results_give_the_same_page_or_a_clear_error(results):
    for edited in (results.set_index("plan_id"), results.fillna({"error": "", "warnings": ""})):
        assert Page(reports.pricing_report(edited)).after("Plans priced") == ["2 of 7"]
    with pytest.raises(InvalidInputError, match="a plan twice"):
        reports.pricing_report(pd.concat([results, results]))
    with pytest.raises(InvalidInputError, match="lack columns that price_book gave them: claim"):
        reports.pricing_report(results.drop(columns="claim"))
