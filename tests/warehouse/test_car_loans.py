"""The manual's real ledger, with the settings that it prints."""

import re
import shutil
import tomllib
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from public_data import public_data

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "ledgers.md"


def test_our_defaults_against_the_authors_flag(new_book):
    files = sorted(public_data("autos").glob("*.csv"))
    book = new_book(**tomllib.loads(re.findall(r"```toml\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[-1]))
    for path in files:
        for kind in ("schedules", "payments"):
            shutil.copy(path, book.workspace.inbox / kind)
    book.ingest()
    ours = {
        int(name)
        for (name,) in book.rows("select obligor_id from relationship_quarters where is_new_default")
    }

    loans = pd.concat(pd.read_csv(path, low_memory=False) for path in files)
    counts = Counter()
    for number, flag, instalment, paid in zip(
        loans["assetNumber"],
        loans["D"],
        loans["reportingPeriodScheduledPaymentAmount"],
        loans.filter(regex=r"^PMT\d+$").to_numpy(),
        strict=True,
    ):
        pause = next((n for n in range(len(paid) - 2) if (paid[n : n + 3] == 0).all()), None)
        if flag == (number in ours):
            counts["both" if flag else "neither"] += 1
        elif flag:
            is_ahead = pause is not None and np.nansum(paid[:pause]) / instalment - pause >= 1
            counts["ahead" if is_ahead else "short of 90 days"] += 1
        else:
            counts["scattered" if pause is None else "paused"] += 1
    expected = {"both": 573, "ahead": 86, "short of 90 days": 44, "paused": 204, "scattered": 174}
    assert counts == expected | {"neither": 5327}
