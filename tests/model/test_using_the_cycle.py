"""What a release does with its cycle: long curves, scenarios, explanations and TTC PDs."""

import numpy as np
import pandas as pd
import pytest
from books import published_book
from scipy.special import logit

import obligor
from obligor.model import _published


@pytest.fixture(scope="module")
def release():
    return obligor.load_release(published_book().root, "2024Q4")


def test_beyond_the_fitted_horizons_loans_age(release):
    excess = dict.fromkeys(["sector_excess", "lender_excess", "region_excess", "vintage_excess"], 0.0)
    loans = pd.DataFrame({"months_on_book": [3, 15], "score": 650, **excess})
    young, old = logit(release.score(loans, horizons=13)["conditional_pd"].to_numpy().reshape(2, -1))
    # A year on, the young loan is as old as the other was, so only the cycle and the fading excess part them.
    times = release.score(loans.assign(months_on_book=1e4), horizons=13)["conditional_pd"].to_numpy()[:13]
    assert young[12] - old[8] == pytest.approx(logit(times[12]) - logit(times[8]), abs=1e-6)
    assert abs(young[12] - old[12]) > 1e-3


def test_the_cycle_returns_to_its_long_run(release):
    ahead = release.table("cycle_path").query("is_forecast")
    assert len(ahead) == 40 and abs(ahead["cycle"].iloc[-1]) < 0.11 * abs(ahead["cycle"].iloc[4:8].mean())
    assert (ahead["upper"] - ahead["lower"]).iloc[-1] >= 0.99 * 2 * 1.645 * 0.45


def test_explain_parts_the_borrower_from_the_cycle_and_the_borrowers_part_is_the_ttc_pd(release):
    borrower = release.table("calibrated_pds").iloc[5]
    found = release.explain(borrower["obligor_id"], borrower["lender_id"])
    year = found.borrower_and_cycle.set_index("horizon").loc[4]
    assert borrower["ttc_basis"] == "long_run_cycle"
    assert year["borrower_pd"] == pytest.approx(borrower["ttc_pd"], rel=1e-6)
    assert year.sum() == pytest.approx(borrower["one_year_pd"]) and year["cycle_effect"] != 0
    own = found.contributions.query("part == 'borrower' and horizon == 1")["contribution"].sum()
    assert own == pytest.approx(logit(found.borrower_and_cycle["borrower_pd"][0]))


def test_sectors_answer_a_scenario_by_their_own_sensitivities(release):
    now = release.table("macro").query("series == 'UNRATE'")["value"].iloc[-1]
    ends = pd.date_range("2025-03-31", periods=8, freq="QE")
    path = pd.DataFrame({"series": "UNRATE", "period_end": ends, "value": now + 0.2 * np.arange(1, 9)})
    curves = release.stress(path).term_structures.query("sector != 'all' and horizon in (3, 4)")
    surviving = 1 - curves.pivot(index=["economy", "sector"], columns="horizon", values="cumulative_pd")
    fourth = logit(1 - surviving[4] / surviving[3])
    response = fourth["scenario"] - fourth["current"]
    sensitivity = release.table("rate_forecasts").query("horizon == 4").set_index("sector")["sensitivity"]
    assert response.min() > 0 and response.max() > 1.02 * response.min()
    assert (response / sensitivity[response.index]).std() < 0.5 * response.std()


def test_a_scenario_fades_once_it_has_ended(release, monkeypatch):
    ends = pd.date_range("2025-03-31", periods=6, freq="QE")
    path = pd.DataFrame({"series": "growth", "period_end": ends, "value": [-8, -8, -6, -4, 0, 6]})
    shifts = []
    monkeypatch.setattr(_published, "stressed_book", lambda *given: shifts.append(given[3]) or (None, None))
    release.stress(path, {"growth": "GDPC1:growth"}, horizons=40)
    assert shifts[0]["scenario"].max() > 0.4 and abs(shifts[0]["scenario"][-1]) < 0.02


def test_a_scenarios_levels_start_from_its_own_history(release):
    ends = pd.date_range("2024-12-31", periods=9, freq="QE")

    def loss(offset):
        path = pd.DataFrame({"series": "UNRATE", "period_end": ends, "value": offset + 0.4 * np.arange(9)})
        return release.stress(path[1:], history=path[:1]).expected_loss.iloc[-1]["loss_whole_horizon"]

    assert loss(2.0) == pytest.approx(loss(9.0))


def test_a_stress_shorter_than_its_12_months_is_refused(release):
    with pytest.raises(obligor.ObligorError, match="Give 4 or more"):
        release.stress(horizons=2)
