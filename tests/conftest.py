import os

import pytest
from hypothesis import HealthCheck, settings

from obligor._collector import collect_seldom

os.environ["DO_NOT_TRACK"] = "1"
# A developer's own Prefect server must never receive test runs.
os.environ.pop("PREFECT_API_URL", None)

collect_seldom()

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests share a worker, as do all files that need the Prefect server, which go first."""
    served = {item.path for item in items if "server" in item.fixturenames}
    for item in items:
        group = "server" if item.path in served else f"{item.path.parent.name}.{item.path.stem}"
        item.add_marker(pytest.mark.xdist_group(group))
    items.sort(key=lambda item: item.path not in served)
