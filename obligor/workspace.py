"""A workspace: the folder that holds the settings, the inbox, the warehouse and the releases."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from obligor.errors import SettingsError
from obligor.settings import Settings, first_settings_file, load_settings, preset_values

INBOXES = ("contracts", "schedules", "payments", "macro", "scores", "financials", "equity")


@dataclass(frozen=True)
class Workspace:
    """A workspace's folder, and its settings as they stood when it was opened."""

    root: Path
    settings: Settings

    @property
    def settings_path(self) -> Path:
        return self.root / "obligor.toml"

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def pulls(self) -> Path:
        """A second inbox, which holds what has been pulled from databases."""
        return self.root / "pulls"

    @property
    def warehouse_path(self) -> Path:
        return self.root / "warehouse.duckdb"

    @property
    def releases(self) -> Path:
        return self.root / "releases"

    @property
    def cache(self) -> Path:
        """Work that can be done again: deleting it between runs costs only time."""
        return self.root / "cache"


def open_workspace(folder: str | Path = ".") -> Workspace:
    """Read and validate a workspace's settings."""
    root = Path(folder).expanduser().resolve()
    if not (root / "obligor.toml").is_file():
        raise SettingsError(
            f"{root} is not a workspace: it has no obligor.toml. "
            "Make one with `obligor init DIR`, or name one with --workspace DIR."
        )
    return Workspace(root, load_settings(root / "obligor.toml"))


def find_workspace(file: str | Path) -> Workspace | None:
    """The workspace in whose inbox a file lies, else that of the current folder, if there is one."""
    owners = [folder.parent for folder in Path(file).resolve().parents if folder.name == "inbox"]
    for folder in (*owners, Path()):
        if (folder / "obligor.toml").is_file():
            return open_workspace(folder)
    return None


def init_workspace(
    folder: str | Path, preset: str | None = None, settings: Mapping[str, Any] | None = None
) -> Workspace:
    """Make an empty workspace. `settings`, nested as in `obligor.toml`, override the preset's."""
    root = Path(folder).expanduser().resolve()
    if (root / "obligor.toml").exists():
        raise SettingsError(
            f"{root} is already a workspace. Choose another folder, or edit its obligor.toml."
        )
    return write_workspace(root, first_settings_file(preset_values(preset) if preset else {}, settings or {}))


def write_workspace(root: Path, text: str) -> Workspace:
    """Make a workspace's folders, and write its settings file."""
    for name in INBOXES:
        (root / "inbox" / name).mkdir(parents=True, exist_ok=True)
    (root / "obligor.toml").write_text(text, encoding="utf-8")
    return open_workspace(root)
