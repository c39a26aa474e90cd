"""Things that happen to a workspace over the years, and ways to see what they did to its releases."""

import hashlib

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq
import tomlkit

from obligor.workspace import open_workspace


def change_settings(workspace, **tables):
    document = tomlkit.parse(workspace.settings_path.read_text(encoding="utf-8"))
    for table, values in tables.items():
        document.setdefault(table, {}).update(values)
    workspace.settings_path.write_text(tomlkit.dumps(document), encoding="utf-8")
    return open_workspace(workspace.root)


def restate(workspace, quarter):
    """Deliver a quarter again, with one contract in ten 45 days later than first reported."""
    rows = pq.read_table(workspace.inbox / "contracts" / f"{quarter}.parquet")
    days = rows["days_past_due"]
    later = pc.add(days, 45 * (np.arange(rows.num_rows) % 10 == 0)).cast(days.type)
    path = workspace.inbox / "contracts" / f"{quarter}_corrected.parquet"
    pq.write_table(rows.set_column(rows.column_names.index("days_past_due"), "days_past_due", later), path)
    return path


def hold_back_a_lender(workspace, quarter):
    """Take the smallest lender out of a delivery that has not been ingested. Give its id, and its rows."""
    path = workspace.inbox / "contracts" / f"{quarter}.parquet"
    rows = pq.read_table(path)
    lender = rows["lender_id"].to_pandas().astype(str).value_counts().idxmin()
    pq.write_table(rows.filter(pc.field("lender_id") != lender), path)
    return lender, rows.filter(pc.field("lender_id") == lender)


def release_names(workspace):
    return sorted(f"{path.parent.name}/{path.name}" for path in workspace.releases.glob("????Q?/*"))


def contents(folder):
    return {
        path: hashlib.sha256(path.read_bytes()).hexdigest() for path in folder.rglob("*") if path.is_file()
    }


def assert_same_pds(folder, other):
    key = ["lender_id", "obligor_id", "horizon"]
    these, those = (
        pd.read_parquet(each / "pds.parquet", columns=[*key, "conditional_pd", "cumulative_pd"])
        .sort_values(key)
        .reset_index(drop=True)
        for each in (folder, other)
    )
    assert len(these) > 0
    pd.testing.assert_frame_equal(these, those, rtol=1e-6, atol=0)
