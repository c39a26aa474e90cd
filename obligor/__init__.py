"""Calibrated probability-of-default term structures from loan payment histories."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from obligor.errors import ObligorError
    from obligor.model import Release
    from obligor.notebook import fit
    from obligor.onboarding import init_from_files
    from obligor.releases import load_release
    from obligor.workspace import Workspace, init_workspace, open_workspace

__all__ = [
    "ObligorError",
    "Release",
    "Workspace",
    "fit",
    "init_from_files",
    "init_workspace",
    "load_release",
    "open_workspace",
]

# Loaded on first use, so that `obligor --help` pays for none of them.
_HOMES = {
    "ObligorError": "errors",
    "Release": "model",
    "Workspace": "workspace",
    "fit": "notebook",
    "init_from_files": "onboarding",
    "init_workspace": "workspace",
    "load_release": "releases",
    "open_workspace": "workspace",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("obligor")
    if name in _HOMES:
        return getattr(import_module(f"obligor.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'obligor' has no attribute {name!r}")
