"""The examples of docs/method/overview.md, worked by the product. Their tables are read from the page."""

import re
from pathlib import Path

import duckdb
import numpy as np
import pytest

from obligor import engine, init_workspace, validation
from obligor._compounding import cumulative, net_of_payoff, overall
from obligor.model._estimation.priors import _SECTOR_INTERCEPT_DEVIATION
from obligor.quarters import parse_quarter, quarter_end
from obligor.settings import ModelSettings
from obligor.walk._excess import CELLS, excess_default_rates, log_ratios, outcome_table
from obligor.warehouse import ingest, query

PAGE = (Path(__file__).parents[2] / "docs" / "method" / "overview.md").read_text(encoding="utf-8")


def step(number):
    return PAGE.partition(f"\n## {number}. ")[2].partition("\n## ")[0]


def rows(number):
    lines = [line for line in step(number).splitlines() if line.startswith("|")][2:]
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]


def results(number):
    """The figures in bold."""
    return re.findall(r"\*\*([\d.%]+)\*\*", step(number))


def percent(values):
    return [f"{value:.2%}" for value in np.ravel(values)]


def test_the_default_flags(tmp_path):
    workspace = init_workspace(tmp_path / "book")
    lines = ["obligor_id,contract_id,report_date,balance,days_past_due"]
    for quarter, on_larger, on_smaller, *_ in rows(1):
        day = quarter_end(parse_quarter(quarter))
        lines += [f"a,1,{day},6000,{on_larger}", f"a,2,{day},4000,{on_smaller}"]
    (workspace.inbox / "contracts" / "loans.csv").write_text("\n".join(lines))
    ingest(workspace)
    found = query(workspace, "select weighted_dpd, status from relationship_quarters order by quarter")
    assert [[f"{days:.0f}", status] for days, status in found.to_numpy()] == [row[3:] for row in rows(1)]


def test_the_excess_covariates():
    model, quarter = ModelSettings(), parse_quarter("2024Q4")
    counts = [2000, 30, 20.0, 0]  # at risk, realised, expected, and event defaults
    tallies = {
        "book": [[10_000, 110, 100.0, 0]],
        "lender_id": [["A", *counts]],
        CELLS: [["A", "retail", *counts]],
    }
    with duckdb.connect() as con:
        rates = excess_default_rates(
            con, outcome_table({quarter: tallies}), quarter, ["A"], ["retail"], model.edr
        )
    covariates = {name: model.covariates[name] for name in ("book_excess", "lender_excess")}
    ratios = log_ratios(covariates, {quarter: tallies}, quarter, model.edr)
    found = (
        rates["edr"][0].as_py(),
        ratios.shared["book_excess"],
        ratios.lookups["lender_excess"].values["A",],
    )
    assert [f"{value:.3f}" for value in found] == results(3)


def shrunk_hazard(defaults, at_risk, pooled):
    design = engine.Design(
        index=np.zeros((at_risk, 1), int),
        weight=np.zeros((at_risk, 1)),
        starts=np.array([0, at_risk]),
        quarters=np.array([0]),
        shared=np.ones((1, 1)),
        expansion=np.zeros((2, 0)),
    )
    outcomes = engine.Outcomes(followed=np.ones(at_risk, int), is_event=np.arange(at_risk) < defaults)
    mean, free = np.full((1, 1), engine.link_value(pooled)), np.full((1, 1), np.inf)
    prior = engine.Prior(mean, np.full((1, 1), _SECTOR_INTERCEPT_DEVIATION**-2), -free, free)
    return engine.probability(engine.fit(design, outcomes, prior, origin=1).theta)


def test_the_shrinkage():
    assert percent([shrunk_hazard(6, 200, 0.01), shrunk_hazard(600, 20_000, 0.01)]) == results(4)


def test_the_term_structure():
    table = np.array(rows(6))
    sums = table[:, 1:6].astype(float).sum(axis=1)
    assert sums == pytest.approx(table[:, 6].astype(float))
    hazards = engine.probability(sums)
    found = hazards, cumulative(hazards), net_of_payoff(hazards, np.full(4, 0.05))
    assert list(map(percent, found)) == table[:, 7:].T.tolist()


def test_the_backtest():
    sizes = [int(row[1].replace(",", "")) for row in rows(7)]
    realised, model, rule = np.array([[float(cell[:-1]) / 100 for cell in row[2:]] for row in rows(7)]).T
    rate = overall(np.array([10, 12, 9, 8]) / [1000, 940, 880, 830])
    ratio = validation.amse(sizes, realised, model) / validation.amse(sizes, realised, rule)
    auc = validation.auc([0.19, 0.03, 0.05, 0.02, 0.01], [1, 1, 0, 0, 0])
    assert [f"{rate:.2%}", f"{ratio:.2f}", f"{auc:.3f}"] == results(7)
