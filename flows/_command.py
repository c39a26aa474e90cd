"""Starts a flow for the command line, at the least fixed cost."""

import gc
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from obligor import flows
from obligor._lock import hold_workspace
from obligor._machine_faults import resource_errors_explained
from obligor._progress import say
from obligor._runs import recorded_run, stage
from obligor.flows._session import configured_url, session
from obligor.flows._unchanged import releases_if_unchanged
from obligor.releases import closing_remarks, quarters_to_backfill, quarters_to_run
from obligor.settings import require_answers
from obligor.workspace import Workspace


def start_run(
    workspace: Workspace, as_of: str | None, *, allow_missing: bool, catch_up: bool, wait: bool
) -> list[Path]:
    choose = partial(quarters_to_run, workspace, as_of, catch_up=catch_up)
    return _start(workspace, "run", choose, wait, as_of=as_of, allow_missing=allow_missing, catch_up=catch_up)


def start_backfill(
    workspace: Workspace, first: str | None, last: str | None, *, allow_missing: bool, wait: bool
) -> list[Path]:
    choose = partial(quarters_to_backfill, workspace, first, last)
    return _start(workspace, "backfill", choose, wait, first=first, last=last, allow_missing=allow_missing)


def start_pull(workspace: Workspace, *, full: bool, wait: bool) -> None:
    """Prefect is needed only for its secrets."""
    from obligor.databases import pull

    settings = workspace.settings.database
    with hold_workspace(workspace, "pull", wait=wait), recorded_run(workspace, "pull"), ExitStack() as stack:
        read_secret = None
        if any(settings.completed(name).password_secret for name in settings.sources):
            stack.enter_context(session(workspace, "pull"))
            read_secret = import_module("obligor.tasks").read_secret
        with stage("pull"), resource_errors_explained():
            pull(workspace, full=full, read_secret=read_secret)


def _start(
    workspace: Workspace, command: str, choose: Callable[[], list[int]], wait: bool, **parameters: Any
) -> list[Path]:
    require_answers(workspace.settings_path)
    with hold_workspace(workspace, command, wait=wait):
        # Whoever names a server expects to see every run there, and has no start to save.
        if not configured_url() and (folders := releases_if_unchanged(workspace, choose)):
            say("\n".join(closing_remarks(workspace, folders[-1], has_published=False)))
            return folders
        with session(workspace, command, meanwhile=_load):
            flow = flows.quarterly if command == "run" else flows.backfill
            return flow(workspace.root, **parameters)


def _load() -> None:
    """Import what the run will need, on one core, while the server starts on another."""
    gc.disable()  # collections during these imports free nothing, and cost a third of their time
    try:
        for module in ("obligor.flows._quarterly", "obligor.publishing", "great_expectations"):
            import_module(module)
    finally:
        gc.freeze()
        gc.enable()
