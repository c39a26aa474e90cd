"""The validation report, the index of releases, and the workbook of tables."""

from obligor.report._export import export_workbook
from obligor.report._index import write_index
from obligor.report._reports import backtest_chart, write_report, write_validation_report
from obligor.report._sections.model_risk import write_model_risk_report

__all__ = ["backtest_chart", "export_workbook", "write_index", "write_report", "write_validation_report"]
