import shutil

import numpy as np
import pandas as pd
import pytest
from walks import assert_same, model_tables, small_book

from obligor.walk import _fitting

AS_OF = "2024Q1"
LATER = ("2024Q2", "2024Q3", "2024Q4")
# A sample smaller than the book, so that the sampling is inside the invariants too.
MODEL = {"pooled_relationships": 600, "challengers": ["full", "score_edr", "pit"]}


def book(folder, **options):
    """It has no score of its own, and a national rate and its leading series among its macro files."""
    workspace = small_book(folder, MODEL, score=False, statements=0.4, **options)
    (path,) = workspace.inbox.glob("macro/*")
    macro = pd.read_csv(path)
    jobless = macro[macro["series"] == "UNRATE"]
    national = jobless.assign(series="DRBLACBS", value=jobless["value"] ** 2 / 10)
    leading = jobless.assign(series="NFCI", value=jobless["value"].diff().fillna(0))
    pd.concat([macro, national, leading]).to_csv(path, index=False)
    return workspace


@pytest.fixture(scope="module")
def backfilled(tmp_path_factory):
    workspace = book(tmp_path_factory.mktemp("whole"))
    return {quarter: model_tables(workspace, quarter, "2024Q4") for quarter in (AS_OF, "2024Q4")}


def test_deleting_later_data_changes_nothing(backfilled, tmp_path):
    workspace = book(tmp_path)
    for path in workspace.inbox.glob("*/*.parquet"):
        if path.stem in LATER:
            path.unlink()
    (path,) = workspace.inbox.glob("macro/*")
    macro = pd.read_csv(path)
    macro[macro["available_on"] <= "2024-03-31"].to_csv(path, index=False)
    assert_same(model_tables(workspace, AS_OF), backfilled[AS_OF])
    assert backfilled[AS_OF]("cycle_weights").set_index("source").loc["DRBLACBS", "effect"] != 0


def test_changing_later_data_changes_only_later_quarters(backfilled, tmp_path):
    workspace, random = book(tmp_path), np.random.default_rng(0)
    for quarter in LATER:
        path = workspace.inbox / "contracts" / f"{quarter}.parquet"
        rows = pd.read_parquet(path)
        rows["days_past_due"] += 100 * (random.random(len(rows)) < 0.1)
        rows.assign(balance=rows["balance"] * 2, naics="722511", region="elsewhere").to_parquet(path)
    (path,) = workspace.inbox.glob("macro/*")
    macro = pd.read_csv(path)
    past = macro[macro["available_on"] <= "2024-03-31"]
    revised = past.assign(
        value=past["value"] * random.uniform(0.9, 1.1, len(past)), available_on="2024-04-01"
    )
    pd.concat([macro, revised]).to_csv(path, index=False)

    assert_same(model_tables(workspace, AS_OF, "2024Q4"), backfilled[AS_OF])
    changed, unchanged = model_tables(workspace, "2024Q4")("pds"), backfilled["2024Q4"]("pds")
    assert changed["conditional_pd"].mean() > 1.2 * unchanged["conditional_pd"].mean()


def test_quarter_by_quarter_equals_one_backfill(backfilled, tmp_path):
    workspace = book(tmp_path / "book")
    held = {path: tmp_path / f"{path.parent.name}-{path.name}" for path in workspace.inbox.glob("*/2024Q?.*")}
    for path, aside in held.items():
        shutil.move(path, aside)
    model_tables(workspace, "2023Q4")
    for quarter in (AS_OF, *LATER):
        for path, aside in held.items():
            if path.stem == quarter:
                shutil.move(aside, path)
        tables = model_tables(workspace, quarter)
    assert_same(tables, backfilled["2024Q4"])


def test_threads_and_spilling_to_disk_change_nothing(backfilled, tmp_path, monkeypatch):
    spilled, on_disk = [], _fitting._on_disk
    monkeypatch.setattr(_fitting, "_ROWS_SHARE", 1e-9)
    monkeypatch.setattr(_fitting, "_on_disk", lambda plan: spilled.append(1) or on_disk(plan))
    assert_same(model_tables(book(tmp_path, threads=3), "2024Q4"), backfilled["2024Q4"])
    assert len(spilled) == 2
