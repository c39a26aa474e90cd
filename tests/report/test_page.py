from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from obligor.report._charts.kinds import Axis, Chart, Line, Points
from obligor.report._formats import DASH, light, number, percent
from obligor.report._layout import blocks
from obligor.report._layout.blocks import Cell, Charts, Column, Details, Matrix, Range, Section, Table
from obligor.report._layout.page import render_page, render_standalone

MARKUP = "\"'><script>alert(1)</script><img src=x onerror=alert(1)>&amp;{{ 7*7 }}"
CHART = Chart(MARKUP, [Line(["<b>"], [1], MARKUP)], Axis(MARKUP, "category"), Axis(MARKUP), MARKUP)
BLOCKS = [
    blocks.Heading(MARKUP),
    blocks.Text(MARKUP),
    blocks.Notice(MARKUP),
    blocks.Bullets([MARKUP]),
    blocks.Facts({MARKUP: MARKUP}),
    Table(MARKUP, pd.DataFrame({"a": [MARKUP]}), [Column("a", MARKUP)], MARKUP, reasons="a"),
    Matrix(MARKUP, MARKUP, {(MARKUP, MARKUP): Cell(MARKUP, 0.5, MARKUP, MARKUP)}, MARKUP),
    Charts([CHART], 2, MARKUP, MARKUP),
    blocks.Verdict(MARKUP, MARKUP, MARKUP, [(MARKUP, MARKUP)]),
    blocks.Tiles([blocks.Tile(MARKUP, MARKUP, MARKUP, "red")]),
    blocks.Findings([blocks.Finding(MARKUP, MARKUP, MARKUP)]),
    Details(MARKUP, [blocks.Text("inside")]),
    blocks.SideBySide([blocks.Text(MARKUP)], []),
    blocks.Signatures([MARKUP]),
]


@pytest.fixture
def page_of(read_page):
    return lambda *found: read_page(render_page("A title", [], opening=found))


def test_the_blocks_below_are_of_every_kind():
    assert {type(block) for block in BLOCKS} == set(blocks.Block.__args__)


@pytest.mark.parametrize("block", BLOCKS, ids=lambda block: type(block).__name__)
def test_text_stays_text(block, read_page):
    page = read_page(render_page(MARKUP, [Section(MARKUP, [block])], subtitle=MARKUP))
    page.assert_sound()
    assert page.text.count(MARKUP) > read_page(
        render_page(MARKUP, [Section(MARKUP, [])], subtitle=MARKUP)
    ).text.count(MARKUP)


def test_text_stays_text_in_a_chart_on_its_own():
    svg = ElementTree.fromstring(render_standalone(CHART, 760, 300, is_simulated=True))
    assert {MARKUP, "<b>", "SIMULATED DATA"} <= set(svg.itertext())
    assert not [element for element in svg.iter() if element.tag.endswith(("script", "img", "}b"))]


def test_a_table_says_what_it_lacks_and_why(page_of):
    frame = pd.DataFrame(
        {
            "pd": [0.02, np.nan, 0.5],
            "low": [1, None, 3],
            "high": [2, None, 4],
            "why": [None, "No defaults.", None],
        }
    ).assign(light=["green", "not evaluable", "red"])
    columns = [
        Column("pd", "PD", percent),
        Range("low", "high", "Range", number),
        Column("light", "Result", light),
    ]
    page = page_of(Table("", frame, columns, limit=2, reasons="why"))
    assert page.rows[1:] == [["2.00%", "1.000 to 2.000", "Green"], [DASH, DASH, "Not evaluable"]]
    assert "1 No defaults." in page.text
    assert "The first 2 of 3 rows." in page.text


def test_a_matrix_says_when_it_is_cut(page_of):
    page = page_of(Matrix("", "", {(f"r{n}", "c"): Cell(str(n)) for n in range(3)}, limit=2))
    assert page.rows[1:] == [["r0", "0"], ["r1", "1"]]
    assert "Cut to 2 rows" in page.text


def test_what_is_empty_is_left_out(page_of):
    nothing = [
        Table("Gone", pd.DataFrame(), [Column("a", "Gone")]),
        Matrix("Gone", "", {}),
        Charts([Chart("Gone", [Line([1], [np.nan])])], title="Gone"),
        Charts([Chart("Gone", [Points([np.nan], ["a"])], y=Axis(kind="category"))]),
    ]
    assert "Gone" not in page_of(Details("Gone", nothing)).text
