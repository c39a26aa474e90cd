"""One simulated book, which the tests export in the ways that different loan systems would."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from obligor import init_from_files
from obligor.warehouse import connect, ingest

MONTHS = pd.date_range("2021-01-31", "2023-12-31", freq="ME")
TERM, INSTALMENT = 24, 250.0


@dataclass(frozen=True)
class Book:
    """A loan pays every month, until it is paid off or stops for good. In the fourth month it is then over 90
    days late, and is charged off."""

    loans: pd.DataFrame
    months: pd.DataFrame

    @property
    def defaults(self):
        """Each defaulted loan, with the quarter of its default."""
        lost = self.loans.dropna(subset="lost_on")
        return set(zip(lost["id"], lost["lost_on"].dt.to_period("Q").astype(str), strict=True))


@pytest.fixture(scope="session")
def book():
    random = np.random.default_rng(4)
    loans, months = [], []
    for number in range(400):
        start, ltv = int(random.integers(0, len(MONTHS))), round(random.uniform(0.4, 1.1), 2)
        stop = int(random.integers(1, 18)) if random.random() < 0.5 * ltv - 0.1 else 99
        opened = MONTHS[start].replace(day=15)
        loan = {"id": f"L{number:04}", "opened": opened, "amount": TERM * INSTALMENT, "ltv": ltv}
        loan |= {"channel": random.choice(["web", "branch", "dealer"]), "score": random.integers(550, 800)}
        for age, month in enumerate(MONTHS[start:]):
            paid = min(age, stop - 1)
            next_due = opened + pd.DateOffset(months=paid + 1)
            row = {"id": loan["id"], "month": month, "age": age, "balance": (TERM - paid) * INSTALMENT}
            row |= {"dpd": max((month - next_due).days, 0), "behind": age - paid, "next_due": next_due}
            months.append(row | {"paid": INSTALMENT * (0 < age < stop)})
            loan |= {"last_paid": opened + pd.DateOffset(months=paid), "paid": paid * INSTALMENT}
            if row["dpd"] > 90 or paid == TERM:
                loan["lost_on" if row["dpd"] > 90 else "paid_on"] = month
                break
        loans.append(loan)
    frame = pd.DataFrame(loans)
    frame["fate"] = np.select([frame["lost_on"].notna(), frame["paid_on"].notna()], ["lost", "paid"], "open")
    return Book(frame, pd.DataFrame(months))


@pytest.fixture
def files(tmp_path):
    (tmp_path / "files").mkdir()
    return tmp_path / "files"


@pytest.fixture
def set_up(tmp_path, files):
    """Make a workspace from the files. Keywords are answers."""
    return lambda source=files, **answers: init_from_files(tmp_path / "book", source, answers=answers)


@pytest.fixture(scope="session")
def defaults_of():
    """Ingest a new workspace, and give each new default's obligor and quarter."""

    def defaults(setup):
        assert not setup.questions
        ingest(setup.workspace)
        with connect(setup.workspace) as con:
            query = "select obligor_id, quarter from relationship_quarters where is_new_default"
            return set(con.execute(query).fetchall())

    return defaults


@pytest.fixture(scope="session")
def cases():
    return Path(__file__).parents[1] / "input_cases"
