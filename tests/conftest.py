import gc
import os

from hypothesis import HealthCheck, settings

os.environ["DO_NOT_TRACK"] = "1"
# A developer's own Prefect server must never receive test runs.
os.environ.pop("PREFECT_API_URL", None)

# A worker holds millions of objects from Prefect and Great Expectations, which each full collection walks.
gc.set_threshold(50_000, 20, 20)

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
