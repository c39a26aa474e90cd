"""Which quarters a walk covers, and where its work is cached.

Each cached file is named by a fingerprint of all that it depends on: the code, the settings, and the inputs
up to its quarter. So a file that exists is right, a restatement renames only the later ones, and a killed
run resumes where it stopped.
"""

import hashlib
import json
import shutil
from dataclasses import dataclass
from pathlib import Path

from obligor._code import stage_hash
from obligor.errors import InputError, SettingsError
from obligor.model import Definitions
from obligor.quarters import format_quarter, parse_quarter
from obligor.settings import MAX_HORIZONS
from obligor.warehouse import TERMS_KIND, connect, quarter_digests
from obligor.workspace import Workspace

# Every other table of the settings shapes the covariates, and so would a new one.
_NOT_DATA = {
    "book",
    "database",
    "checks",
    "model",
    "validation",
    "calibration",
    "capital",
    "watchlist",
    "model_risk",
    "allowance",
    "gates",
    "schedule",
    "compute",
}
# These change what a release shows, and no fit.
_NOT_FITTED = {"confidence", "loss_given_default"}
_FROM_DATA_ALONE = ("histories", "links", "follow_ups")


@dataclass(frozen=True)
class Plan:
    """A walk over the origins from `first_origin` to `through`. Quarters are indexes."""

    workspace: Workspace
    first_quarter: int
    first_origin: int
    through: int
    fingerprints: dict[int, str]
    """Of every origin in the data."""
    data_fingerprints: dict[int, str]
    """Of every quarter in the data, whatever the model's settings."""

    @property
    def origins(self) -> range:
        return range(self.first_origin, self.through + 1)

    def refreshed_at(self, origin: int) -> int:
        """The latest origin, up to this one, at which knots and smoothing are re-derived."""
        return max(self.first_origin, origin - (origin + 1) % self.workspace.settings.model.refresh_quarters)

    def path(self, kind: str, quarter: int, suffix: str = "") -> Path:
        if kind == "follow_ups":
            key = self.data_fingerprints[min(quarter + MAX_HORIZONS, self.through)]
        elif kind in _FROM_DATA_ALONE:
            key = self.data_fingerprints[quarter]
        else:
            key = self.fingerprints[max(quarter, self.first_origin)]
        return self.workspace.cache / "walk" / kind / f"{format_quarter(quarter)}-{key[:20]}{suffix}"


def fingerprints(workspace: Workspace) -> dict[int, str]:
    """For each origin in the data, a hash of the code, the settings and the inputs that decide its PDs."""
    return _chain(workspace)[1]


def plan_walk(workspace: Workspace, through: int) -> Plan:
    """Plan the walk up to a quarter, from the warehouse as it stands."""
    Definitions(workspace.settings)
    data, origins = _chain(workspace)
    if not data:
        raise InputError(f"{workspace.root} has no loans yet. Put files in inbox/contracts, and ingest them.")
    first, last = min(data), max(data)
    first_origin = _first_origin(workspace, first)
    if through > last:
        raise InputError(f"The data ends in {format_quarter(last)}. Choose that quarter or an earlier one.")
    if through < first_origin:
        raise InputError(
            f"{format_quarter(through)} is before the first origin, {format_quarter(first_origin)}: the data "
            f"starts in {format_quarter(first)}, and a model needs outcomes to learn from. Choose a later "
            f"quarter, deliver more history, or lower model.warmup_quarters or model.first_origin in "
            f"{workspace.settings_path}."
        )
    return Plan(workspace, first, first_origin, through, origins, data)


def clear_stale(plan: Plan) -> None:
    """Delete cached work that no quarter can use any more, and what killed runs left half written."""
    for folder in (plan.workspace.cache / "walk").glob("*"):
        wanted = {plan.path(folder.name, quarter).name for quarter in plan.data_fingerprints}
        for path in folder.iterdir():
            if path.name.partition(".")[0] not in wanted:
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def _first_origin(workspace: Workspace, first_quarter: int) -> int:
    model = workspace.settings.model
    origin = (
        parse_quarter(model.first_origin) if model.first_origin else first_quarter + model.warmup_quarters
    )
    if origin <= first_quarter:
        raise SettingsError(
            f"{workspace.settings_path}: model.first_origin must be after the data's first quarter, "
            f"{format_quarter(first_quarter)}. Set a later one, or leave it out."
        )
    return origin


def _chain(workspace: Workspace) -> tuple[dict[int, str], dict[int, str]]:
    if not workspace.warehouse_path.exists():
        return {}, {}
    with connect(workspace, read_only=True) as con:
        digests = quarter_digests(con)
    digests.pop(TERMS_KIND, None)
    if not digests.get("contracts"):
        return {}, {}
    first, last = min(digests["contracts"]), max(digests["contracts"])
    settings = workspace.settings
    link = _hash(stage_hash("fits"), settings.model_dump(mode="json", exclude=_NOT_DATA))
    link = _hash(
        link, sorted((kind, q, d) for kind in digests for q, d in digests[kind].items() if q < first)
    )
    data = {}
    for quarter in range(first, last + 1):
        news = {kind: known[quarter] for kind, known in digests.items() if quarter in known}
        link = data[quarter] = _hash(link, quarter, news)
    model = settings.model.model_dump_json(exclude=_NOT_FITTED)
    return data, {q: _hash(data[q], model) for q in range(_first_origin(workspace, first), last + 1)}


def _hash(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
