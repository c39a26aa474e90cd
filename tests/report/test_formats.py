import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from obligor.report import _formats as formats

NUMERIC = "amse compact count number p_value percent points share share_bar signed significant times"


@pytest.mark.parametrize("name", [*NUMERIC.split(), "text", "words", "yes_no"])
@pytest.mark.parametrize("value", [None, math.nan, math.inf, -math.inf, np.float32("nan"), pd.NA])
def test_what_is_missing_reads_as_a_dash(name, value):
    assert getattr(formats, name)(value) == formats.DASH


@pytest.mark.parametrize(
    ("name", "value", "shown"),
    [
        ("percent", 0.012345, "1.23%"),
        ("percent", 0.0, "0.00%"),
        ("percent", 1e-7, "<0.01%"),
        ("points", 0.0031, "+0.31 pp"),
        ("signed", -1e-9, "+0.000"),
        ("number", -1.5, "\N{MINUS SIGN}1.500"),
        ("count", 1234567, "1,234,567"),
        ("compact", 999_600, "1m"),
        ("compact", Decimal("2540000000.00"), "2.54bn"),
        ("significant", 999.7, "1,000"),
        ("p_value", 1e-12, "<0.001"),
        ("amse", 1.66e-4, "1.660"),
        ("words", "mean_pd", "Mean PD"),
    ],
)
def test_values_read_as_expected(name, value, shown):
    assert getattr(formats, name)(value) == shown


@pytest.mark.parametrize("value", ["not evaluable", None, math.nan, 'green" onload="x'])
def test_only_a_known_light_gets_a_colour(value):
    assert formats.light(value) == '<span class="light none">Not evaluable</span>'
