"""A walk as it stood at one quarter: its forecasts, and the outcomes that were known by then."""

from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from obligor._compounding import cumulative
from obligor._rows import Labels, Rows, to_arrow
from obligor.engine import link_value, probability
from obligor.errors import InputError
from obligor.model import PAYOFF, Fitted
from obligor.quarters import format_quarter, one_year
from obligor.settings import Specification
from obligor.walk._cohorts import Cohort, as_cohort, read_cohort, read_forecasts
from obligor.walk._estimates import read_fitted, sectors_through
from obligor.walk._plan import Plan
from obligor.walk._samples import lowest_keys, quarter_size, read_sample

_POOLED_DEFAULTERS, _POOLED_OTHERS = 30_000, 40_000
_COVARIATE_ROWS = 30_000


class History:
    """Nothing here depends on anything dated after `as_of`. Quarters are indexes."""

    def __init__(self, plan: Plan, as_of: int) -> None:
        self.plan, self.as_of, self.first_origin = plan, as_of, plan.first_origin
        self.settings = plan.workspace.settings
        self.horizons, self.champion = self.settings.model.horizons, self.settings.model.champion
        self.one_year = one_year(self.horizons)
        self._check(as_of, plan.through)
        self._cohorts: dict[int, Cohort] = {}
        self._pooled: dict[bool, Cohort] = {}

    @cached_property
    def sectors(self) -> tuple[str, ...]:
        return sectors_through(self.plan, self.as_of)

    @property
    def specifications(self) -> dict[str, Specification]:
        """Those that were fitted at `as_of`, the champion first."""
        return {name: form.specification for name, form in self._fitted.forms.items() if name != PAYOFF}

    def cohort(self, origin: int) -> Cohort:
        """All the relationships that performed at an origin, with the PDs that were forecast then."""
        self._check(origin, self.as_of)
        if origin not in self._cohorts:
            if len(self._cohorts) >= 4:
                del self._cohorts[next(iter(self._cohorts))]
            self._cohorts[origin] = read_cohort(self.plan, origin, self.as_of, self.sectors)
        return self._cohorts[origin]

    def pooled(self, in_sample: bool) -> Cohort:
        """A weighted sample of all earlier origins, scored as they were then, or by the latest models."""
        if in_sample not in self._pooled:
            rows, weight = self._pooled_rows
            if in_sample:
                models = {name: self._fitted.model(name).pruned() for name in self.specifications}
                forecasts = {
                    name: model.hazards(rows).T.astype(np.float32, "C") for name, model in models.items()
                }
            else:
                forecasts = self._forecasts_made(rows)
            self._pooled[in_sample] = as_cohort(self.plan, rows, self.as_of, self.sectors, weight, forecasts)
        return self._pooled[in_sample]

    def covariates(self, origin: int) -> pd.DataFrame:
        """The sector, and the champion's covariates that differ between relationships, of a sample."""
        self._check(origin, self.as_of)
        sample, block = read_sample(self.plan), origin - self.plan.first_quarter
        rows = sample.take(np.arange(sample.starts[block], sample.starts[block + 1]))
        rows = rows.take(lowest_keys(rows, _COVARIATE_ROWS))
        terms = self._fitted.model(self.champion).pruned().basis.row_terms
        columns = {"sector": "sector"} | {
            t.covariate: t.column for t in terms if not t.by and t.role != "macro"
        }
        found = {name: rows.columns.get(column, rows.numbers(column)) for name, column in columns.items()}
        return plain_table({name: to_arrow(column) for name, column in found.items()}).to_pandas()

    def through_the_cycle_pd(self) -> np.ndarray | None:
        """Today's one-year PDs under the cycle's long-run distribution. None if the champion has no cycle."""
        model, cohort, year = self._fitted.model(self.champion), self.cohort(self.as_of), slice(self.one_year)
        if not model.cycle:
            return None
        places = Labels(cohort.sector, self.sectors).positions(model.sectors) + 1
        shift = model.slopes * (model.cycle.through_the_cycle - model.cycle.forecast)
        eta = link_value(cohort.conditional_pd()[:, year].astype(float), model.link) + shift[places, year]
        return cumulative(probability(eta, model.link))[:, -1]

    def _check(self, origin: int, last: int) -> None:
        if not self.first_origin <= origin <= last:
            span = f"{format_quarter(self.first_origin)} to {format_quarter(last)}"
            raise InputError(
                f"{format_quarter(origin)} is not an origin of this walk. Choose one from {span}."
            )

    @cached_property
    def _fitted(self) -> Fitted:
        return read_fitted(self.plan, self.as_of)

    @cached_property
    def _past(self) -> Rows:
        """The pooled models' sample."""
        return read_sample(self.plan).before(self.as_of).known_at(self.as_of)

    @cached_property
    def _pooled_rows(self) -> tuple[Rows, np.ndarray]:
        past = self._past
        is_origin = past.quarters[past.blocks] >= self.first_origin
        is_defaulter = past.is_default
        weight = np.zeros(len(past))
        for is_member, most in ((is_defaulter, _POOLED_DEFAULTERS), (~is_defaulter, _POOLED_OTHERS)):
            members = np.flatnonzero(is_member & is_origin)
            kept = np.random.default_rng(0).choice(
                members, min(most, len(members)), replace=False, shuffle=False
            )
            weight[kept] = len(members) / max(len(kept), 1)
        sizes = np.array([quarter_size(self.plan, quarter) for quarter in past.quarters.tolist()])
        weight *= (sizes / np.maximum(np.diff(past.starts), 1))[past.blocks]
        kept = np.flatnonzero(weight)
        rows = past.take(kept)
        return rows.assign({"_place": kept - past.starts[rows.blocks]}), weight[kept]

    def _forecasts_made(self, rows: Rows) -> dict[str, np.ndarray]:
        lanes = {name: 1 if each.window else self.horizons for name, each in self.specifications.items()}
        forecasts = {name: np.full((count, len(rows)), np.nan, np.float32) for name, count in lanes.items()}
        for origin, start, stop in zip(rows.quarters.tolist(), rows.starts, rows.starts[1:], strict=False):
            if stop > start:
                places = rows.numbers("_place")[start:stop]
                for name, made in read_forecasts(self.plan, origin, of_sample=True).items():
                    if name in forecasts:
                        forecasts[name][:, start:stop] = made.take(places, axis=1)
        return forecasts


def plain_table(columns: dict[str, pa.Array]) -> pa.Table:
    """With categories as plain text, so that a table does not depend on the order of their levels."""
    return pa.table(
        {n: c.dictionary_decode() if pa.types.is_dictionary(c.type) else c for n, c in columns.items()}
    )
