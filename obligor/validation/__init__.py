"""Validation statistics for any PD model. docs/method/validation.md explains the tests and their thresholds.

The statistics are functions of arrays. `validate` applies them all to a table, and `write_validation_tables`
to a walk forward.
"""

from obligor.settings import Thresholds, ValidationSettings
from obligor.validation._lights import Assessment, NotEvaluableError, holm
from obligor.validation._standalone import Validation, validate
from obligor.validation._statistics.accuracy import (
    amse,
    brier_score,
    calibration_curve,
    hosmer_lemeshow_test,
    spiegelhalter_test,
)
from obligor.validation._statistics.counts import binomial_test, default_rate_range, jeffreys_test
from obligor.validation._statistics.fit import (
    aic,
    binned_residuals,
    clustered_standard_errors,
    cooks_distances,
    deviance_residuals,
    factor_contributions,
    influence_test,
    leverages,
    pseudo_r_squared,
)
from obligor.validation._statistics.master_scale import MasterScale, master_scale
from obligor.validation._statistics.migration import (
    bandwidths,
    migration_cell_tests,
    migration_matrix,
    mobility_index,
)
from obligor.validation._statistics.power import (
    Discrimination,
    auc,
    auc_against_initial_test,
    auc_level_test,
    discrimination,
    paired_auc_test,
    power_curve,
    roc_curve,
)
from obligor.validation._statistics.slope import CalibrationLine, calibration_line, slope_test
from obligor.validation._statistics.stability import (
    Concentration,
    autocorrelations,
    concentration,
    concentration_test,
    population_stability_test,
    serial_correlation_test,
    shift_between,
)
from obligor.validation._step.tables import write_validation_tables

__all__ = [
    "Assessment",
    "CalibrationLine",
    "Concentration",
    "Discrimination",
    "MasterScale",
    "NotEvaluableError",
    "Thresholds",
    "Validation",
    "ValidationSettings",
    "aic",
    "amse",
    "auc",
    "auc_against_initial_test",
    "auc_level_test",
    "autocorrelations",
    "bandwidths",
    "binned_residuals",
    "binomial_test",
    "brier_score",
    "calibration_curve",
    "calibration_line",
    "clustered_standard_errors",
    "concentration",
    "concentration_test",
    "cooks_distances",
    "default_rate_range",
    "deviance_residuals",
    "discrimination",
    "factor_contributions",
    "holm",
    "hosmer_lemeshow_test",
    "influence_test",
    "jeffreys_test",
    "leverages",
    "master_scale",
    "migration_cell_tests",
    "migration_matrix",
    "mobility_index",
    "paired_auc_test",
    "population_stability_test",
    "power_curve",
    "pseudo_r_squared",
    "roc_curve",
    "serial_correlation_test",
    "slope_test",
    "spiegelhalter_test",
    "validate",
    "write_validation_tables",
]
