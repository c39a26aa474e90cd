"""Builds one quarter's release, step by step, and publishes it."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from obligor._lock import hold_workspace, user_name
from obligor._runs import stage
from obligor.calibration import write_calibration_tables
from obligor.decisions import write_allowance_tables, write_capital_tables, write_watchlist_tables
from obligor.model_risk import write_model_risk_tables
from obligor.publishing._data_tables import write_data_tables
from obligor.publishing._drift import measure_drift
from obligor.publishing._further_tables import BUILDERS, write_further_tables
from obligor.quarters import format_quarter
from obligor.releases import (
    describe_revision,
    evaluate_gates,
    publish_folder,
    staging_folder,
)
from obligor.report import write_report
from obligor.settings import Settings
from obligor.store import catalogue, require_built, write_manifest
from obligor.validation import write_validation_tables
from obligor.walk import History, Plan, write_model_tables
from obligor.warehouse import missing_lenders

# The library does not import Great Expectations, so its callers hand in the check of the PDs.
CheckPds = Callable[[Path, Settings], object]


class Draft:
    """A release that is being written into `folder`."""

    def __init__(self, plan: Plan, quarter: int, folder: Path, check_pds: CheckPds | None, **about: Any):
        self.workspace, self.quarter, self.folder = plan.workspace, quarter, folder
        self.history, self.check_pds = History(plan, quarter), check_pds
        self.as_of, self.about = format_quarter(quarter), about
        self.manifest: dict[str, Any] = {}

    def steps(self) -> list[str]:
        """The names of its steps, in order."""
        declared = {name: table.step for name, table in catalogue().items()}
        for name, step in declared.items():
            if step not in _STEPS:
                raise ValueError(
                    f"{name} is declared for the step {step!r}. Choose from: {', '.join(_STEPS)}."
                )
        skipped = {
            "model_risk": not self.workspace.settings.model_risk.enabled,
            "further_tables": not BUILDERS and "further_tables" not in declared.values(),
            "pd_checks": not self.check_pds,
        }
        return [name for name in _STEPS if not skipped.get(name)]

    def run(self, step: str) -> None:
        with stage(step):
            _STEPS[step](self)
            require_built(self.folder, step)


def _check_pds(draft: Draft) -> None:
    if draft.check_pds:
        draft.check_pds(draft.folder, draft.workspace.settings)


def _write_report(draft: Draft) -> None:
    draft.manifest = _describe(draft)
    write_report(draft.folder, draft.manifest)


def _write_manifest(draft: Draft) -> None:
    write_manifest(draft.folder, draft.manifest)


_STEPS: dict[str, Callable[[Draft], object]] = {
    "data_tables": lambda draft: write_data_tables(draft.workspace, draft.quarter, draft.folder),
    "model_tables": lambda draft: write_model_tables(draft.history, draft.folder),
    "validation": lambda draft: write_validation_tables(draft.history, draft.folder),
    "calibration": lambda draft: write_calibration_tables(draft.history, draft.folder),
    "allowance": lambda draft: write_allowance_tables(draft.history, draft.folder),
    "capital": lambda draft: write_capital_tables(draft.history, draft.folder),
    "watchlist": lambda draft: write_watchlist_tables(draft.history, draft.folder),
    "model_risk": lambda draft: write_model_risk_tables(draft.workspace.settings, draft.folder),
    "further_tables": lambda draft: write_further_tables(draft.history, draft.folder),
    "pd_checks": _check_pds,
    "report": _write_report,
    "manifest": _write_manifest,
}


@contextmanager
def new_release(plan: Plan, quarter: int, check_pds: CheckPds | None = None, **about: Any) -> Iterator[Draft]:
    """Yield a draft whose steps the caller runs. If they succeed it is published, and put to the gates.

    `about` goes into the manifest: `flow_run_id` and `flow_run_name`.
    """
    workspace = plan.workspace
    with hold_workspace(workspace, "run"), staging_folder(workspace.root, quarter) as folder:
        draft = Draft(plan, quarter, folder, check_pds, **about)
        yield draft
        draft.folder = publish_folder(workspace, folder)


def publish_quarter(plan: Plan, quarter: int, check_pds: CheckPds | None = None, **about: Any) -> Path:
    """Publish a quarter's next revision, and give its folder."""
    with new_release(plan, quarter, check_pds, **about) as draft:
        for step in draft.steps():
            draft.run(step)
    return draft.folder


def _describe(draft: Draft) -> dict[str, Any]:
    workspace, settings = draft.workspace, draft.workspace.settings
    validation = json.loads((draft.folder / "validation.json").read_bytes())
    verdict, drift = validation["verdict"], measure_drift(draft.history)
    grounds = [verdict["detail"], *(c["detail"] for c in validation["checks"] if c["light"] == "red")]
    summary = {"verdict": verdict["light"], "verdict_detail": " ".join(grounds), **validation["summary"]}
    gates = evaluate_gates(summary, settings.gates, drift)
    return {
        "as_of": draft.as_of,
        "is_simulated": settings.book.is_simulated,
        "published_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "published_by": user_name(),
        "flow_run_id": None,
        "flow_run_name": None,
        "missing_lenders": [lender.lender_id for lender in missing_lenders(workspace, draft.quarter)],
        "summary": summary,
        "drift": drift,
        "passes_gates": all(gate.passed for gate in gates),
        "gates": [asdict(gate) for gate in gates],
        **describe_revision(workspace, draft.folder),
        **draft.about,
    }
