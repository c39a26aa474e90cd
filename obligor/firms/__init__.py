"""Covariates of borrowers that file statements or are listed: financial ratios and distance to default."""

from obligor.firms._covariates import DISTANCE, firm_covariates, firm_measures
from obligor.firms._merton import solve_merton
from obligor.firms._ratios import RATIOS, Ratio, financial_ratios
from obligor.firms._winsorising import gap_caps
from obligor.firms._workspaces import Firms, read_firms

__all__ = [
    "RATIOS",
    "Firms",
    "Ratio",
    "financial_ratios",
    "firm_covariates",
    "firm_measures",
    "gap_caps",
    "read_firms",
    "solve_merton",
]
