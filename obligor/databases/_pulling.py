"""Pulls each source that the settings name."""

from pathlib import Path

from obligor._lock import hold_workspace
from obligor._progress import say
from obligor.databases._connection import ReadSecret, database_of
from obligor.databases._result import Pull
from obligor.databases._source import Source
from obligor.errors import ObligorError, SettingsError
from obligor.workspace import INBOXES, Workspace, open_workspace


def pull(
    workspace: Workspace | str | Path, *, full: bool = False, read_secret: ReadSecret | None = None
) -> list[Pull]:
    """Pull every source under [database], and leave what is new or restated for the next ingest.

    A source is delivered whole or not at all. A lost connection is tried again three times.

    Args:
        workspace: The workspace, or its folder.
        full: Read all quarters again, and not only the recent ones.
        read_secret: Gives the value of the secret that `password_secret` names. The flows and
            `obligor pull` ask Prefect.
    """
    book = workspace if isinstance(workspace, Workspace) else open_workspace(workspace)
    if not book.settings.database.sources:
        raise SettingsError(
            f"{book.settings_path} names nothing to pull. Set url under [database], and query under "
            "[database.sources.contracts]. `obligor settings database` explains them."
        )
    results = []
    with hold_workspace(book, "pull"):
        for source in _sources(book, read_secret):
            results.append(source.pull(full=full))
            say(results[-1].summary())
    return results


def has_news(workspace: Workspace) -> bool:
    """Whether a pull might deliver anything. It tries once, and keeps nothing."""
    try:
        trials = (source.pull(full=False, is_trial=True) for source in _sources(workspace, None))
        return any(trial.has_news for trial in trials)
    except ObligorError:
        return True


def _sources(workspace: Workspace, read_secret: ReadSecret | None) -> list[Source]:
    """All are checked before any is read."""
    settings, sources = workspace.settings.database, []
    for name in settings.sources:
        given = settings.completed(name)
        if given.inbox not in INBOXES:
            raise SettingsError(
                f"The source {name} is for no inbox. Set inbox under [database.sources.{name}] to one of: "
                f"{', '.join(INBOXES)}."
            )
        database = database_of(workspace, name, read_secret)
        sources.append(
            Source(workspace, name, given.inbox, given.query, given.lookback_quarters or 0, database)
        )
    return sources
