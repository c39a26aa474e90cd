import numpy as np
import pytest
from books import copy_with_model
from walks import ingested, model_tables, small_book


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    model = {"horizons": 2, "first_origin": "2024Q3", "payoff_covariates": ["score"], "challengers": ["full"]}
    return ingested(small_book(tmp_path_factory.mktemp("engines"), model, relationships=1_500, quarters=10))


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_statsmodels_fits_the_same_coefficients(book, tmp_path, link):
    ours, theirs = (
        model_tables(copy_with_model(book, tmp_path / engine, link=link, engine=engine), "2024Q4")
        for engine in ("native", "statsmodels")
    )
    assert (theirs("fits")["status"] == "converged").all()
    assert ours("coefficients")["parameter"].equals(theirs("coefficients")["parameter"])
    difference = (ours("coefficients")["estimate"] - theirs("coefficients")["estimate"]).abs().max()
    assert 0 < difference < 1e-6
    np.testing.assert_allclose(ours("pds")["cumulative_pd"], theirs("pds")["cumulative_pd"], rtol=1e-6)
