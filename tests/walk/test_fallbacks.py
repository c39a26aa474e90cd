import numpy as np
import pandas as pd
import pytest
from books import copy_with_model
from walks import ingested, model_tables, small_book

from obligor import open_workspace
from obligor.errors import InputError, SettingsError
from obligor.settings import render_settings

LAST = {"first_origin": "2024Q4"}


@pytest.fixture(params=["credit_cycle", "full"])
def champion(request):
    return request.param


def rewrite(workspace, change):
    for path in workspace.inbox.glob("contracts/*"):
        change(pd.read_parquet(path)).to_parquet(path)


def assert_sound(pds):
    assert pds["conditional_pd"].between(1e-7, 0.999).all()
    assert (pds.groupby(["lender_id", "obligor_id"])["cumulative_pd"].diff().dropna() > 0).all()


@pytest.fixture(scope="module")
def with_a_thin_sector(tmp_path_factory):
    workspace = small_book(tmp_path_factory.mktemp("thin"), LAST)
    rewrite(
        workspace, lambda rows: rows.assign(naics=np.where(rows["obligor_id"].str.endswith("07"), "11", "23"))
    )
    return ingested(workspace)


def test_a_thin_sector_takes_the_pooled_model(with_a_thin_sector, tmp_path, champion):
    tables = model_tables(copy_with_model(with_a_thin_sector, tmp_path, champion=champion), "2024Q4")
    fits = tables("fits").query("specification == @champion and horizon == 1").sort_values("defaults")
    assert fits["status"].tolist() == ["too_few_defaults", "converged", "converged"]
    assert fits["fallback"].iloc[0] == "pooled"
    assert_sound(tables("pds"))


@pytest.fixture(scope="module")
def without_defaults(tmp_path_factory):
    workspace = small_book(tmp_path_factory.mktemp("sound"), LAST, relationships=500)
    rewrite(workspace, lambda rows: rows.assign(days_past_due=0).drop(columns="event"))
    return ingested(workspace)


def test_a_book_without_defaults_takes_jeffreys_rate(without_defaults, tmp_path, champion):
    tables = model_tables(copy_with_model(without_defaults, tmp_path, champion=champion), "2024Q4")
    fits = tables("fits").query("specification == @champion and sector == 'all'")
    assert fits["fallback"].tolist() == ["constant_rate", *["earlier_horizon"] * 3]
    np.testing.assert_allclose(tables("pds")["conditional_pd"], 0.5 / (fits["at_risk"].iloc[0] + 1))


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    model = LAST | {"horizons": 16, "challengers": ["ttc"]}
    return ingested(small_book(tmp_path_factory.mktemp("short"), model, quarters=11))


def test_horizons_beyond_the_history_take_an_earlier_one(short, tmp_path, champion):
    tables = model_tables(copy_with_model(short, tmp_path, champion=champion), "2024Q4")
    fits = tables("fits").query("specification == @champion and sector == 'all'").set_index("horizon")
    assert (fits.loc[1:4, "status"] == "converged").all()
    assert (fits.loc[11:, "fallback"] == "earlier_horizon").all()
    assert "ttc" not in set(tables("fits")["specification"])
    assert tables("pds")["horizon"].max() == 16
    assert_sound(tables("pds"))


def test_separating_and_repeated_covariates_are_named(tmp_path):
    workspace = small_book(tmp_path, LAST)
    files = sorted(workspace.inbox.glob("contracts/*"))
    everything = pd.concat(map(pd.read_parquet, files))
    troubled = everything.loc[(everything["days_past_due"] > 60) | everything["event"].notna(), "obligor_id"]
    rewrite(
        workspace,
        lambda rows: rows.assign(leak=rows["obligor_id"].isin(troubled).astype(str), twin=rows["score"]),
    )
    settings = {
        "contracts": {"covariates": {"leak": "category", "twin": "number"}},
        "model": LAST | {"horizons": 2, "challengers": []},
    }
    workspace.settings_path.write_text(render_settings({}, settings), encoding="utf-8")
    tables = model_tables(open_workspace(tmp_path), "2024Q4")
    assert "leak" in tables("fits").query("specification == 'full'")["separated_covariates"].iloc[0]
    assert not tables("selection").query("covariate == 'twin' and sector == 'all'")["is_selected"].any()
    assert_sound(tables("pds"))


@pytest.fixture(scope="module")
def smallest(tmp_path_factory):
    return ingested(small_book(tmp_path_factory.mktemp("smallest"), relationships=200, quarters=10))


@pytest.mark.parametrize(
    ("model", "error", "words"),
    [
        (
            {"specifications": {"mine": {"covariates": ["scor"]}}},
            SettingsError,
            "mine: there is no covariate 'scor'",
        ),
        ({"covariates": {"size": {"source": "turnover"}}}, SettingsError, "no column 'turnover'"),
        ({"edr": {"baseline": ["edr"]}}, SettingsError, "take out 'edr'"),
        ({"first_origin": "2025Q4"}, InputError, "before the first origin"),
    ],
)
def test_mistaken_settings_are_explained(smallest, tmp_path, model, error, words):
    with pytest.raises(error, match=words):
        model_tables(copy_with_model(smallest, tmp_path, **model), "2024Q4")
