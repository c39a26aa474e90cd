"""How `score`, `explain` and `stress` name a release."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from obligor.cli._output import note

if TYPE_CHECKING:
    from obligor.model import Release

horizons_option = click.option(
    "--horizons",
    type=click.IntRange(1, 40),
    metavar="N",
    help="Quarters ahead, up to 40. Default: those that the release published.",
)
release_option = click.option(
    "--release",
    metavar="NAME",
    help="2024Q4, 2024Q4/r2, latest, or a release's folder. Default: the workspace's current release.",
)


def open_release(workspace: Path, name: str | None) -> Release:
    """Open it, and say which one it is."""
    from obligor.model import Release
    from obligor.releases import find_release

    release = Release(find_release(workspace, name))
    label = " (simulated data)" if release.is_simulated else ""
    note(f"Release {release.as_of}/r{release.manifest['revision']}{label}")
    return release
