import numpy as np
import pytest
from walks import model_tables, small_book


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_statsmodels_fits_the_same_coefficients(tmp_path, link):
    model = {"link": link, "horizons": 2, "first_origin": "2024Q3", "payoff_covariates": ["score"]}
    model["challengers"] = ["full"]
    size = {"relationships": 1_500, "quarters": 10}
    ours, theirs = (
        model_tables(small_book(tmp_path / engine, model | {"engine": engine}, **size), "2024Q4")
        for engine in ("native", "statsmodels")
    )
    assert (theirs("fits")["status"] == "converged").all()
    assert ours("coefficients")["parameter"].equals(theirs("coefficients")["parameter"])
    difference = (ours("coefficients")["estimate"] - theirs("coefficients")["estimate"]).abs().max()
    assert 0 < difference < 1e-6
    np.testing.assert_allclose(ours("pds")["cumulative_pd"], theirs("pds")["cumulative_pd"], rtol=1e-6)
