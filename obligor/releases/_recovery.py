"""Clears up what a killed run leaves behind."""

from obligor._runs import close_killed_runs
from obligor.releases._folders import clear_staging
from obligor.releases._governance import log_interrupted_publications
from obligor.releases._scratch import clear_abandoned_scratch
from obligor.workspace import Workspace


def recover(workspace: Workspace) -> list[str]:
    """Clear up after killed runs, and give their flow runs' ids. The caller holds the workspace."""
    clear_staging(workspace.root)
    log_interrupted_publications(workspace)
    clear_abandoned_scratch(workspace)
    killed = close_killed_runs(workspace)
    if killed:
        for path in (workspace.cache / "walk").rglob(".*.partial"):
            if path.is_file():
                path.unlink(missing_ok=True)
    return killed
