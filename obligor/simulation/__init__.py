"""Simulated loan books whose true probabilities of default are known."""

from obligor.simulation._truth import read_truth
from obligor.simulation._workspaces import contract_rows, make_demo_workspace, simulate

__all__ = ["make_demo_workspace", "read_truth", "simulate"]
