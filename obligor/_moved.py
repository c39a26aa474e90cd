"""Released names whose code lives in a higher layer than the package that offers them.

Imports run down the layers, so such a name is looked up when a user's program first asks for it. The library
itself imports these from their homes, and nothing new belongs in this table.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

HOMES = {
    "obligor.model": {"load_release": "obligor.releases"},
    "obligor.model_risk": {"write_model_risk_report": "obligor.report"},
    "obligor.releases": {"reproduce_release": "obligor.publishing"},
    "obligor.warehouse": {"write_data_tables": "obligor.publishing"},
}


def moved_from(package: str) -> Callable[[str], Any]:
    """The package's `__getattr__`."""

    def find(name: str) -> Any:
        if name not in HOMES[package]:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(HOMES[package][name]), name)

    return find
