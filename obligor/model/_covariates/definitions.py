"""The covariates that the settings can name, and the terms that a training window gives them."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from obligor._rows import Rows
from obligor.errors import SettingsError
from obligor.firms import DISTANCE, RATIOS
from obligor.model._covariates.basis import Basis
from obligor.model._covariates.context import Lookup
from obligor.model._covariates.knots import SIGNS, cycle_term, learn_term
from obligor.model._covariates.macro import lag_column
from obligor.model._covariates.terms import Term
from obligor.quarters import YEAR
from obligor.settings import Covariate, ModelSettings, Settings

PAYMENT = (
    "days_past_due",
    "recent_days_past_due",
    "worst_days_past_due",
    "days_past_due_change",
    "months_on_book",
    "log_balance",
    "paydown",
    "contracts",
    "other_lenders_days_past_due",
)
SECTOR_DISTANCE = "sector_distance_to_default"
CATEGORIES = ("lender_id", "sector", "region", "vintage")

_NUMBERS = (
    *(*PAYMENT, *RATIOS, DISTANCE, SECTOR_DISTANCE),
    *("balance", "score", "score_change", "payment_score", "payment_score_change", "edr"),
)
_FEWEST_LISTED_FIRMS = 5
_BUILT_IN = frozenset(ModelSettings().covariates)


class Definitions:
    """Every covariate of a workspace, with what its settings leave unsaid filled in."""

    def __init__(self, settings: Settings) -> None:
        self.model = settings.model
        own = dict(settings.contracts.covariates)
        if taken := own.keys() & {*_NUMBERS, *CATEGORIES, *_BUILT_IN, *self.model.macro}:
            raise SettingsError(
                f"contracts.covariates: {min(taken)!r} is the name of a built-in one. Rename it."
            )
        self.kinds = dict.fromkeys(_NUMBERS, "number") | dict.fromkeys(CATEGORIES, "category") | own
        firms = {name: Covariate(effect=ratio.effect, knots=4) for name, ratio in RATIOS.items()}
        firms[DISTANCE] = Covariate(effect="decreasing", knots=4)
        given = {name: Covariate() for name in self.kinds} | firms | self.model.covariates
        self.excess = {name: covariate for name, covariate in given.items() if covariate.excess_by}
        self.covariates = {name: self._completed(name, covariate) for name, covariate in given.items()}
        added = [name for name in self.model.covariates if name not in {*_BUILT_IN, *firms, *self.excess}]
        self.groups = {
            "@payment": PAYMENT,
            "@own_score": ("score", "score_change"),
            "@contract": tuple(dict.fromkeys([*own, *added])),
            "@ratios": tuple(RATIOS),
            "@excess": ("edr", *self.excess),
            "@group_excess": tuple(name for name, each in self.excess.items() if each.excess_by != "book"),
            "@macro": (*self.model.macro, SECTOR_DISTANCE),
        }
        self._check_lists()

    def expand(self, names: Iterable[str], fundamentals: str = "@payment") -> list[str]:
        """Names and groups, as names."""
        groups = self.groups | {"@fundamentals": self.groups[fundamentals]}
        return list(dict.fromkeys(member for name in names for member in groups.get(name, (name,))))

    def _completed(self, name: str, covariate: Covariate) -> Covariate:
        place = f"model.covariates.{name}"
        if covariate.excess_by:
            if covariate.excess_by != "book" and self.kinds.get(covariate.excess_by) != "category":
                categories = ", ".join(name for name, kind in self.kinds.items() if kind == "category")
                raise SettingsError(f"{place}: excess_by must be book or a category column: {categories}.")
            if name in self.kinds:
                raise SettingsError(f"{place}: a column has that name already. Rename the covariate.")
            return covariate
        for column in filter(None, (covariate.source or name, covariate.by)):
            if column not in self.kinds:
                raise SettingsError(
                    f"{place}: there is no column {column!r}. List it under [contracts.covariates], "
                    f"or choose from: {', '.join(self.kinds)}."
                )
        is_category = self.kinds[covariate.source or name] == "category"
        if is_category and covariate.transform not in (None, "category"):
            raise SettingsError(f"{place}: its column is a category, so leave out its transform.")
        transform = covariate.transform or ("category" if is_category else "spline")
        return covariate.model_copy(update={"transform": transform})

    def _check_lists(self) -> None:
        lists = {"model.payoff_covariates": self.model.payoff_covariates}
        lists["model.edr.baseline"] = self.model.edr.baseline
        for name, each in self.model.backtested.items():
            lists[f"model.specifications.{name}"] = (
                *each.covariates,
                *each.candidates,
                each.requires or "score",
            )
        for place, names in lists.items():
            for name in self.expand(names):
                if name not in self.covariates and name not in self.model.macro:
                    known = ", ".join([*self.groups, "@fundamentals", *self.covariates, *self.model.macro])
                    raise SettingsError(f"{place}: there is no covariate {name!r}. Choose from: {known}.")
        for name in self.expand(self.model.edr.baseline):
            source = self.covariates[name].source if name in self.covariates else None
            if {name, source} & {*self.groups["@excess"], *self.groups["@macro"]}:
                raise SettingsError(
                    f"model.edr.baseline: take out {name!r}. The baseline has no cycle terms."
                )


class Window:
    """The terms that the rows before an origin give, each learnt once."""

    def __init__(self, definitions: Definitions, rows: Rows, origin: int) -> None:
        self.definitions, self.rows = definitions, rows
        _, self.is_default = rows.known_at(origin).outcome_within(YEAR)
        self.has_own_score = bool(len(rows)) and bool(np.isfinite(rows.numbers("score")).mean() >= 0.5)
        self._terms: dict[str, list[Term]] = {}

    def expand(self, names: Iterable[str]) -> list[str]:
        names = [name for name in names if name != "@own_score" or self.has_own_score]
        has_ratios = any(self.terms(name) for name in RATIOS if name in self.rows.columns)
        found = self.definitions.expand(names, "@ratios" if has_ratios else "@payment")
        is_twice = "score" in found and not self.has_own_score
        return [name for name in found if not (is_twice and name == "payment_score")]

    def basis(self, names: Iterable[str]) -> Basis:
        return Basis(term for name in self.expand(names) for term in self.terms(name))

    def terms(self, name: str) -> list[Term]:
        """A covariate's term, or one for each lag, or none if the window shows no variation in it."""
        if name not in self._terms:
            self._terms[name] = [term for term in self._learn(name) if term]
        return self._terms[name]

    def _learn(self, name: str) -> list[Term | None]:
        model, rows = self.definitions.model, self.rows
        if macro := model.macro.get(name):
            details = {"sign": SIGNS.get(macro.effect, 0), "is_shared": not macro.is_regional}
            columns = {lag: lag_column(name, lag) for lag in macro.lags}
            return [
                cycle_term(name, c, self._values(c), "macro", lag=lag, **details)
                for lag, c in columns.items()
            ]
        covariate = self.definitions.covariates[name]
        sign = SIGNS.get(covariate.effect, 0)
        if covariate.excess_by:
            is_shared = covariate.excess_by == "book"
            return [cycle_term(name, name, self._values(name), "excess", sign=sign, is_shared=is_shared)]
        if name == SECTOR_DISTANCE:
            return [cycle_term(name, name, self._values(name), "macro", sign=sign)]
        column = covariate.source or name
        if column in ("score", "score_change") and not self.has_own_score:
            covariate = covariate.model_copy(update={"source": f"payment_{column}"})
        term = learn_term(name, covariate, rows, self.is_default, model.knots)
        return [replace(term, role="excess") if term and column == "edr" else term]

    def _values(self, column: str) -> np.ndarray:
        return self.rows.shared[column] if column in self.rows.shared else self.rows.numbers(column)


def days_of_a_default(past_due_days: int) -> int:
    """The payment covariates count a past default as at least a month beyond the threshold of default."""
    return past_due_days + 30


def sector_distance(rows: Rows) -> dict[str, Lookup]:
    """The mean distance to default of each sector's listed obligors, or of all where it has few."""
    listed = np.flatnonzero(np.isfinite(rows.numbers(DISTANCE)))
    listed = listed[np.unique(rows.numbers("_key")[listed] >> np.uint64(32), return_index=True)[1]]
    if len(listed) < _FEWEST_LISTED_FIRMS:
        return {}
    distance, sector = rows.numbers(DISTANCE)[listed].astype(float), rows.labels("sector")[listed]
    counts, sums = np.bincount(sector.codes), np.bincount(sector.codes, distance)
    means: dict[tuple[str, ...], float] = {
        (sector.levels[code],): sums[code] / counts[code]
        for code in np.flatnonzero(counts >= _FEWEST_LISTED_FIRMS)
    }
    return {SECTOR_DISTANCE: Lookup(("sector",), means, float(distance.mean()))}
