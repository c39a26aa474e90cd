"""The search for a specification, and what its assumptions could cost. See docs/method/model-risk.md."""

from obligor.model_risk._assessment import assess
from obligor.model_risk._column_bounds import ColumnBounds, column_bounds
from obligor.model_risk._entropy import Bounds, entropy_bounds, pd_bounds
from obligor.model_risk._results import ModelRisk
from obligor.model_risk._search import Search, search
from obligor.model_risk._search_rules import read_search_rules
from obligor.model_risk._step import assess_release, write_model_risk_tables
from obligor.settings import ModelRiskSettings

__all__ = [
    "Bounds",
    "ColumnBounds",
    "ModelRisk",
    "ModelRiskSettings",
    "Search",
    "assess",
    "assess_release",
    "column_bounds",
    "entropy_bounds",
    "pd_bounds",
    "read_search_rules",
    "search",
    "write_model_risk_tables",
]
