"""The cached forms and estimates of each origin."""

import hashlib
from functools import lru_cache
from pathlib import Path

from obligor._rows import Rows
from obligor.model import Definitions, Estimate, Fitted, Form, learn_forms
from obligor.walk import _storage as storage
from obligor.walk._plan import Plan
from obligor.walk._samples import covariates_path


def derive_forms(plan: Plan, origin: int, past: Rows) -> None:
    forms = learn_forms(Definitions(plan.workspace.settings), past, origin)
    storage.write_json(plan.path("forms", origin, ".json"), [form.to_json() for form in forms])


def read_forms(plan: Plan, origin: int) -> dict[str, Form]:
    """The champion first."""
    return _forms(plan.path("forms", plan.refreshed_at(origin), ".json"))


@lru_cache(maxsize=64)
def _forms(path: Path) -> dict[str, Form]:
    return {stored["name"]: Form.from_json(stored) for stored in storage.read_json(path)}


def score_column(plan: Plan, origin: int) -> str:
    champion = read_forms(plan, origin)[plan.workspace.settings.model.champion]
    return "score" if champion.has_own_score else "payment_score"


def estimates_path(plan: Plan, origin: int, sector: str | None) -> Path:
    """Of a sector, or of the pool."""
    name = "pooled" if sector is None else hashlib.sha256(sector.encode()).hexdigest()[:20]
    return plan.path("estimates", origin, f".{name}")


def read_estimates(plan: Plan, origin: int, sector: str | None) -> dict[str, Estimate]:
    arrays = storage.read_arrays(estimates_path(plan, origin, sector))
    return {
        name: Estimate.from_arrays(arrays, name)
        for name in read_forms(plan, origin)
        if f"{name}.theta" in arrays
    }


def write_estimates(plan: Plan, origin: int, sector: str | None, estimates: dict[str, Estimate]) -> None:
    arrays = {key: array for name, found in estimates.items() for key, array in found.to_arrays(name).items()}
    storage.write_arrays(estimates_path(plan, origin, sector), arrays)


def sectors_through(plan: Plan, quarter: int) -> tuple[str, ...]:
    """The sectors that have had a performing relationship by that quarter."""
    paths = (covariates_path(plan, earlier) for earlier in range(plan.first_quarter, quarter + 1))
    return tuple(sorted({sector for path in paths for sector in storage.stored_sectors(path)}))


def read_fitted(plan: Plan, origin: int) -> Fitted:
    sectors, outlooks = sectors_through(plan, origin - 1), plan.path("outlooks", origin, ".json")
    return Fitted(
        plan.workspace.settings.model,
        plan.first_quarter,
        origin,
        read_forms(plan, origin),
        sectors,
        by_sector=[read_estimates(plan, origin, sector) for sector in (None, *sectors)],
        outlooks=storage.read_json(outlooks) if outlooks.exists() else {},
    )
