import pandas as pd
import pytest

from obligor.model._covariates.macro import MacroHistory
from obligor.quarters import parse_quarter, quarter_end, quarter_start
from obligor.settings._model import MacroCovariate

COLUMNS = ["series", "region", "period_start", "period_end", "value", "available_on"]


def value(observations, at, **covariate):
    rows = [
        ("X", region, quarter_start(parse_quarter(q)), quarter_end(parse_quarter(q)), number, day)
        for region, q, number, day in observations
    ]
    frame = pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys([*COLUMNS[2:4], COLUMNS[5]], "M8[s]"))
    return MacroHistory(frame).context({"x": MacroCovariate(series="X", **covariate)}, parse_quarter(at))


VINTAGES = [
    (None, "2019Q1", 100.0, "2019-04-30"),
    (None, "2020Q1", 104.0, "2020-04-30"),
    (None, "2020Q1", 90.0, "2020-07-31"),
]


def test_a_quarter_sees_the_figure_as_it_stood_and_so_does_its_lag():
    options = {"transform": "growth", "lags": (0, 1)}
    assert value(VINTAGES, "2020Q2", **options).shared == {"x (lag 0)": pytest.approx(4)}
    assert value(VINTAGES, "2020Q3", **options).shared == pytest.approx({"x (lag 0)": -10, "x (lag 1)": 4})


def test_a_figure_counts_from_its_publication_until_it_is_stale():
    found = [value(VINTAGES[:1], at, lags=(0,)).shared for at in ("2019Q1", "2019Q2", "2020Q2", "2020Q3")]
    assert found == [{}, {"x (lag 0)": 100}, {"x (lag 0)": 100}, {}]


def test_a_region_without_its_own_series_takes_the_nations():
    observations = [(None, "2020Q1", 5.0, "2020-04-07"), ("CA", "2020Q1", 7.0, "2020-04-07")]
    lookup = value(observations, "2020Q2", lags=(0,), is_regional=True).lookups["x (lag 0)"]
    assert (lookup.values, lookup.otherwise) == ({("CA",): 7}, 5)
