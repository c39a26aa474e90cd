"""The true PDs against the defaults that the warehouse finds in the files."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from obligor.simulation import read_truth, simulate
from obligor.warehouse import connect, ingest

KEY = ["lender_id", "obligor_id", "quarter"]


def flagged(workspace):
    assert ingest(workspace).rows_quarantined == 0
    with connect(workspace, read_only=True) as con:
        return con.sql("from relationship_quarters order by lender_id, obligor_id, quarter").df()


@pytest.fixture(scope="module", params=[False, True], ids=["plain", "hard"])
def states(tmp_path_factory, request):
    folder = tmp_path_factory.mktemp("book")
    size = {"relationships": 12_000, "quarters": 24, "sectors": 12}
    states = flagged(simulate(folder, truth_horizons=1, hard=request.param, **size))
    states["defaults_next"] = states.groupby(KEY[:2]).is_new_default.shift(-1).astype(float)
    return states.merge(read_truth(folder).rename(columns={"as_of": "quarter"}), how="outer", on=KEY)


def test_the_truth_covers_exactly_the_performing_relationships(states):
    assert (states.conditional_pd.notna() == (states.status == "performing")).all()


@pytest.mark.parametrize("grouping", ["band", "quarter", "sector", "lender_id"])
def test_next_quarters_defaults_are_those_expected(states, grouping):
    rows = states.dropna(subset=["conditional_pd", "defaults_next"])
    pds = rows.conditional_pd
    rows = rows.assign(
        band=pd.cut(pds, [0, 0.001, 0.002, 0.004, 0.01, 0.05, 0.2, 1]), variance=pds * (1 - pds)
    )
    totals = rows.groupby(grouping)[["defaults_next", "conditional_pd", "variance"]].sum()
    assert totals.defaults_next.sum() > 1000
    statistic = ((totals.defaults_next - totals.conditional_pd) ** 2 / totals.variance).sum()
    assert stats.chi2.sf(statistic, len(totals)) > 0.002
    assert totals.defaults_next.sum() == pytest.approx(pds.sum(), abs=3 * np.sqrt(totals.variance.sum()))


def test_relationships_default_both_ways_cure_and_pay_off(states):
    assert states.default_trigger.value_counts(normalize=True).nlargest(2).min() > 0.1
    moves = set(zip(states.groupby(KEY[:2]).status.shift(), states.status, strict=True))
    assert {("defaulted", "performing"), ("performing", "closed")} <= moves
    assert not any(before == "closed" for before, _ in moves)


def test_each_industry_falls_in_its_own_sector(states):
    assert states.sector.nunique() == 12
    assert "unclassified" not in set(states.sector)


def test_a_book_has_about_the_default_rate_asked_for(tmp_path):
    states = flagged(simulate(tmp_path, relationships=1500, quarters=30, default_rate=0.15, lenders=30))
    at_risk = ((states.status == "performing") & (states.quarter < "2024Q4")).sum()
    assert 1 - (1 - states.is_new_default.sum() / at_risk) ** 4 == pytest.approx(0.15, rel=0.2)
