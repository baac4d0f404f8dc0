import math

import numpy as np
import pytest
from playwright.sync_api import expect

from grid_report import (
    BarChart,
    Bars,
    Headline,
    Level,
    Line,
    LineChart,
    Page,
    Points,
    ScatterChart,
    Section,
    Span,
    Table,
    format_number,
)
from tests.support.browsers import open_browser

TEXT = "</script><img src=x><a href='//x'>\"é\"</a> &lt; %{y}"


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.37, "0.370"),
        (-12.345, "−12.3"),
        (99.96, "100"),
        (1234567.8, "1,234,568"),
        (np.int64(7), "7"),
        (-0.0, "0"),
        (math.nan, "–"),
        (None, "–"),
    ],
)
def test_numbers_keep_three_digits_or_all_before_the_point(value, text):
    assert format_number(value) == text


@pytest.mark.browser
def test_a_report_draws_offline_on_a_phone_and_its_text_stays_text(tmp_path):
    marks = {"x": TEXT, "y": TEXT, "levels": [Level(1, TEXT)], "note": TEXT}
    blocks = [
        TEXT,
        Headline(TEXT, TEXT, TEXT, TEXT),
        Table([TEXT] * 6, [[TEXT] * 6], title=TEXT, note=TEXT),
        LineChart(TEXT, lines=[Line(TEXT, [0, 1], [0, 2])], spans=[Span(0, 1, TEXT)], **marks),
        BarChart(TEXT, categories=[TEXT], bars=[Bars(TEXT, [2])]),
        ScatterChart(TEXT, points=[Points(TEXT, [0], [0], labels=[TEXT])]),
    ]
    path = tmp_path / "report.html"
    Page(TEXT, [Section(TEXT, blocks)], TEXT).write(path)
    with open_browser(viewport={"width": 360, "height": 740}, offline=True) as (page, record):
        page.goto(path.as_uri())
        labels = ".legendtext, .xtitle, .ytitle, .shape-label-text, .textpoint"
        expect(page.locator(labels)).to_have_text([TEXT] * 6)
        expect(page.locator(".chart").nth(1).locator(".xtick")).to_have_text(TEXT)
        expect(page.locator("h1, h2, h3, dt, th, td, figcaption")).to_have_text([TEXT] * 21)
        assert page.locator("img, main a").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert (record.requests, record.errors) == ([path.as_uri()], [])
