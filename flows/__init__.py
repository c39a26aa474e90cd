"""The Prefect flows. Call them like functions: no server needs starting first.

>>> from obligor.flows import quarterly
>>> quarterly("my-workspace", as_of="2024Q4")
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from obligor._collector import collect_seldom

# Prefect reads these when it is imported, and its servers and workers inherit them.
os.environ["DO_NOT_TRACK"] = "1"
os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
os.environ["PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY"] = "false"

# Prefect sets this in the process that it starts for a served run.
if "PREFECT__FLOW_RUN_ID" in os.environ:
    collect_seldom()

if TYPE_CHECKING:
    from obligor.flows._backfill import backfill
    from obligor.flows._command import start_backfill, start_pull, start_run
    from obligor.flows._demo import run_demo
    from obligor.flows._messages import send_test_message
    from obligor.flows._quarterly import quarterly
    from obligor.flows._serve import serve

__all__ = ["backfill", "quarterly", "send_test_message", "serve"]

# Loaded on first use, so that a command can start its server while Prefect is still being imported.
_HOMES = {
    "backfill": "_backfill",
    "quarterly": "_quarterly",
    "run_demo": "_demo",
    "send_test_message": "_messages",
    "serve": "_serve",
    "start_backfill": "_command",
    "start_pull": "_command",
    "start_run": "_command",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"obligor.flows.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'obligor.flows' has no attribute {name!r}")
