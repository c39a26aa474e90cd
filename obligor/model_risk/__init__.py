"""The search for a specification, and what its assumptions could cost. docs/model-risk.md has the methods."""

from obligor.model_risk._assessment import assess
from obligor.model_risk._entropy import Bounds, entropy_bounds, pd_bounds
from obligor.model_risk._results import ModelRisk
from obligor.model_risk._search import Search, search
from obligor.model_risk._step import assess_release, write_model_risk_tables
from obligor.model_risk._table import without_repeats
from obligor.settings import ModelRiskSettings

__all__ = [
    "Bounds",
    "ModelRisk",
    "ModelRiskSettings",
    "Search",
    "assess",
    "assess_release",
    "entropy_bounds",
    "pd_bounds",
    "search",
    "write_model_risk_tables",
]
