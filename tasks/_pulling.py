"""Pulls from the databases, with passwords from Prefect's secrets where the settings ask for that."""

from typing import Any

from prefect import get_run_logger

from obligor._runs import stage
from obligor.errors import SettingsError
from obligor.tasks._task import pipeline_task
from obligor.workspace import Workspace


def pull(workspace: Workspace) -> None:
    """A workspace without a database shows no task for it."""
    if workspace.settings.database.sources:
        _pull.with_options(retries=0)(workspace)  # the pull retries each source by itself


@pipeline_task("pull from the databases")
def _pull(workspace: Workspace) -> None:
    from obligor import databases

    with stage("pull"):
        for result in databases.pull(workspace, read_secret=read_secret):
            get_run_logger().info("%s", result.summary())


def read_secret(name: str) -> str:
    """The value of a Secret block on the server that Prefect is connected to."""
    from prefect.blocks.system import Secret

    try:
        block: Any = Secret.load(name)
    except ValueError:
        raise SettingsError(
            f"The Prefect server has no Secret block named {name}. Add it under Blocks in the UI that "
            "`obligor serve` shows, or mend password_secret under [database]."
        ) from None
    return str(block.get())
