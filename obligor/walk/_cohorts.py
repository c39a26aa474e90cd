"""Relationships with the PDs that were forecast for them, and what became of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from obligor._compounding import overall_of_many
from obligor._rows import Rows
from obligor.model import PAYOFF
from obligor.walk import _storage as storage
from obligor.walk._estimates import read_forms, score_column
from obligor.walk._histories import with_outcomes
from obligor.walk._plan import Plan
from obligor.walk._samples import covariates_path, quarter_size


@dataclass(frozen=True, eq=False)
class Cohort:
    """Arrays with one entry a performing relationship and origin."""

    origin: np.ndarray
    key: np.ndarray
    """The same for a relationship in every quarter."""
    sector: np.ndarray
    """Places in the history's sectors."""
    weight: np.ndarray
    balance: np.ndarray
    score: np.ndarray
    followed: np.ndarray
    """It was at risk in horizons 1 to `followed`."""
    is_default: np.ndarray
    """That last horizon ended in a default."""
    is_closed: np.ndarray
    forecasts: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Each specification's conditional PDs, [horizons, n], the champion first. A window's are [1, n]."""
    windows: Mapping[str, int] = field(default_factory=dict)

    def conditional_pd(self, specification: str | None = None) -> np.ndarray:
        """[n, horizons]: NaN where the specification was not fitted."""
        champion = next(iter(self.forecasts.values()))
        found = champion if specification is None else self.forecasts.get(specification)
        return (np.full_like(champion, np.nan) if found is None else found).T

    def cumulative_pd(self, horizon: int, specification: str | None = None) -> np.ndarray:
        """A specification with a window has a PD at that horizon only."""
        conditional = self.conditional_pd(specification).T
        window = self.windows.get(specification or "")
        if horizon != window if window else horizon > len(conditional):
            return np.full(len(self.key), np.nan)
        return overall_of_many(conditional[:horizon])

    def outcome(self, horizon: int) -> tuple[np.ndarray, np.ndarray]:
        """Whether the outcome within the horizon is known, and whether it is a default. Closing is none."""
        is_known = (self.followed >= horizon) | self.is_default | self.is_closed
        return is_known, self.is_default & (self.followed <= horizon)


def read_forecasts(plan: Plan, origin: int, *, of_sample: bool = False) -> dict[str, np.ndarray]:
    """The conditional PDs that each specification gave at an origin, memory-mapped."""
    model = plan.workspace.settings.model
    is_apart = of_sample and quarter_size(plan, origin) > model.pooled_relationships
    stored = storage.read_array(plan.path("forecasts", origin, ".sample.npy" if is_apart else ".npy"))
    horizons = model.horizons
    forecasts, start = {}, 0
    for name, form in read_forms(plan, origin).items():
        if name != PAYOFF:
            forecasts[name] = stored[start : start + (1 if form.specification.window else horizons)]
            start += len(forecasts[name])
    return forecasts


def read_cohort(plan: Plan, origin: int, as_of: int, sectors: tuple[str, ...]) -> Cohort:
    score = score_column(plan, as_of)
    rows = storage.read_rows(covariates_path(plan, origin), ("_key", "sector", "balance", score))
    rows = with_outcomes(plan, rows).known_at(as_of)
    return as_cohort(plan, rows, as_of, sectors, np.ones(len(rows)), read_forecasts(plan, origin))


def as_cohort(
    plan: Plan,
    rows: Rows,
    as_of: int,
    sectors: tuple[str, ...],
    weight: np.ndarray,
    forecasts: Mapping[str, np.ndarray],
) -> Cohort:
    specifications = plan.workspace.settings.model.backtested
    return Cohort(
        origin=rows.quarters[rows.blocks].astype(np.int32),
        key=rows.numbers("_key"),
        sector=rows.labels("sector").positions(sectors),
        weight=weight,
        balance=rows.numbers("balance"),
        score=rows.numbers(score_column(plan, as_of)),
        followed=rows.followed,
        is_default=rows.is_default,
        is_closed=rows.is_closed,
        forecasts=forecasts,
        windows={name: each.window for name, each in specifications.items() if each.window},
    )
