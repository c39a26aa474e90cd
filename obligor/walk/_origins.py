"""One origin of a walk, for steps that score its relationships anew."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from obligor._compounding import overall_of_many
from obligor._rows import Rows, to_arrow
from obligor.model import PAYOFF, HazardModel, scorer_to_publish
from obligor.quarters import one_year
from obligor.walk import _storage as storage
from obligor.walk._cohorts import read_forecasts
from obligor.walk._covariates import read_context
from obligor.walk._estimates import read_fitted
from obligor.walk._histories import read_ids, read_links, with_outcomes
from obligor.walk._plan import Plan
from obligor.walk._samples import covariates_path, quarter_size

# By the file of their forecast, whose name fixes its content. A backfill asks for each many times.
_models: dict[Path, tuple[HazardModel, HazardModel]] = {}
_MOST_REMEMBERED = 200


@dataclass(frozen=True, eq=False)
class Origin:
    """The champion and the performing relationships of a quarter, as they stood then."""

    plan: Plan
    quarter: int

    @property
    def default(self) -> HazardModel:
        return self._hazards[0]

    @property
    def payoff(self) -> HazardModel:
        return self._hazards[1]

    def rows(self, columns: Collection[str] | None = None) -> Rows:
        """With `_key`, which is the same for a relationship in every quarter."""
        wanted = None if columns is None else {"_key", "sector", *columns}
        return storage.read_rows(covariates_path(self.plan, self.quarter), wanted)

    def ids(self) -> pa.Table:
        """The rows' lender_id, obligor_id and sector."""
        sector = to_arrow(self.rows(()).labels("sector")).dictionary_decode()
        return read_ids(self.plan, self.quarter).append_column("sector", sector)

    def followed(self, columns: Collection[str], as_of: int) -> Rows:
        """The rows, with just these columns and the outcomes that `as_of` knows."""
        rows = storage.read_rows(covariates_path(self.plan, self.quarter), columns)
        return with_outcomes(self.plan, rows).known_at(as_of)

    @cached_property
    def before(self) -> "Origin":
        return Origin(self.plan, self.quarter - 1)

    @cached_property
    def earlier_places(self) -> np.ndarray:
        """Each row's place among the rows of the quarter before, and -1 if it was not performing then."""
        places = np.full(quarter_size(self.plan, self.quarter), -1, np.int32)
        links = read_links(self.plan, self.quarter)
        stayed = np.flatnonzero(links >= 0)
        places[links[stayed]] = stayed
        return places

    @cached_property
    def one_year_pd(self) -> np.ndarray:
        """As the champion forecast it, in single precision."""
        model = self.plan.workspace.settings.model
        conditional = read_forecasts(self.plan, self.quarter)[model.champion]
        return overall_of_many(conditional[: one_year(model.horizons)], np.float32)

    @cached_property
    def previous_one_year_pd(self) -> np.ndarray:
        """As forecast a quarter earlier. NaN where there was no forecast."""
        if self.quarter == self.plan.first_origin:
            return np.full(quarter_size(self.plan, self.quarter), np.nan, np.float32)
        # The place -1 takes the blank at the end.
        return np.append(self.before.one_year_pd, np.float32(np.nan)).take(self.earlier_places)

    def about(self) -> dict[str, Any]:
        """What model.json says beside the models."""
        fitted, stored = read_fitted(self.plan, self.quarter), read_context(self.plan, self.quarter)
        return scorer_to_publish(fitted, self.plan.workspace.settings, self.plan.first_origin, stored).about

    def macro(self) -> dict[str, pd.Series]:
        """Each series' means by quarter index, as known then."""
        stored = read_context(self.plan, self.quarter)["macro"]
        return {
            name: pd.Series(values, quarters, float) for name, (quarters, values) in stored.items() if values
        }

    @cached_property
    def _hazards(self) -> tuple[HazardModel, HazardModel]:
        path = self.plan.path("outlooks", self.quarter, ".json")
        if path not in _models:
            if len(_models) >= _MOST_REMEMBERED:
                _models.clear()
            fitted, champion = (
                read_fitted(self.plan, self.quarter),
                self.plan.workspace.settings.model.champion,
            )
            _models[path] = fitted.model(champion).pruned(), fitted.model(PAYOFF).pruned()
        return _models[path]
