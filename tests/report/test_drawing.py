import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from obligor.report._charts.drawing import draw
from obligor.report._charts.kinds import Axis, Band, Bars, Chart, Line, Points, Rule


def drawn(chart):
    return ElementTree.fromstring(draw(chart, 476, 260))


def labels(svg):
    return {text.text: (float(text.get("x")), float(text.get("y"))) for text in svg.iter("text")}


def dots(svg):
    return [(float(dot.get("cx")), float(dot.get("cy"))) for dot in svg.iter("circle")]


@pytest.mark.parametrize(
    ("x", "x_axis", "x_label", "y", "y_axis", "y_label"),
    [
        ([0, 40, 100], Axis(), "40", [0, 0.02, 0.1], Axis(kind="percent"), "2%"),
        (["2001Q1", "2008Q1", "2012Q3"], Axis(kind="quarter"), "2008", [1, 100, 1e4], Axis(log=True), "100"),
        (["a", "b", "c"], Axis(kind="category"), "b", [-1, 0.5, 1], Axis(), "0.5"),
        ([0.5, 0.7, 1], Axis(), "0.7", ["retail", "mining", "farms"], Axis(kind="category"), "mining"),
    ],
)
def test_a_point_lies_where_the_ticks_say(x, x_axis, x_label, y, y_axis, y_label):
    svg = drawn(Chart("", [Points(x, y)], x_axis, y_axis))
    across, down = dots(svg)[1]
    assert across == pytest.approx(labels(svg)[x_label][0], abs=0.6)
    assert down + 4 == pytest.approx(
        labels(svg)[y_label][1], abs=0.6
    )  # a label's baseline is 4 below its tick


def test_upright_categories_read_from_the_top():
    found = labels(drawn(Chart("", [Points([1, 2], ["first", "second"])], y=Axis(kind="category"))))
    assert found["first"][1] < found["second"][1]


def test_a_value_between_two_gaps_is_still_seen():
    assert len(dots(drawn(Chart("", [Line(range(5), [1, 2, np.nan, 3, np.nan])])))) == 1


numbers = st.floats(-1e12, 1e12) | st.sampled_from([np.nan, np.inf, 0.0])


@given(st.lists(st.tuples(numbers, numbers), min_size=1, max_size=6), st.booleans(), st.booleans())
def test_any_numbers_give_a_well_formed_chart(pairs, is_log, starts_at_zero):
    x, y = zip(*pairs, strict=True)
    limits = (0 if starts_at_zero and not is_log else None, None)
    marks = [Line(x, y), Points(x, y, low=y, high=y), Band(x, y, y), Bars(x, y), Rule(y=y[0])]
    svg = draw(Chart("", marks, Axis(log=is_log), Axis("", "percent", is_log, limits)), 476, 260)
    assert ElementTree.fromstring(svg).tag == "svg"
    assert not re.search(r"\b(nan|inf)\b", svg)


@pytest.mark.parametrize("name", ["</text><script>", "$a_b$ & 'c' \"d\"", "1.23456 x", "\N{SNOWMAN}\u4e2d"])
def test_a_category_stays_text(name):
    svg = drawn(Chart("", [Bars([name], [1])], Axis(kind="category")))
    assert name in labels(svg)
    assert not list(svg.iter("script"))


def test_a_gap_breaks_a_line():
    svg = drawn(Chart("", [Line(range(5), [1, 2, np.nan, 3, 4])]))
    assert re.findall("[ML]", svg.find("svg/path").get("d")) == ["M", "L", "M", "L"]


def test_a_bar_rises_from_zero_to_its_value():
    svg = drawn(Chart("", [Bars(["a"], [4])], Axis(kind="category")))
    base, top = map(float, re.match(r"M\S+ ([\d.]+)V([\d.]+)", svg.find("svg/path").get("d")).groups())
    assert (base + 4, top + 4) == pytest.approx((labels(svg)["0"][1], labels(svg)["4"][1]), abs=0.2)
