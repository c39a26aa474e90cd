"""PD curves (Tasche 2013), low-default bounds (Surzhko 2014), and the cycle (Oeyen and Salazar Celis 2019).

`calibrate_curve`, `low_default_pds` and `fit_cycle` take tables, which the `read_` functions read from
files. The rest are their steps, on arrays that run from the best grade to the worst, or through time.
PDs are fractions.
"""

from obligor.calibration._curves.forecasts import (
    forecast_overall_pd,
    invariant_accuracy_ratio,
    invariant_default_profile,
    scale_likelihood_ratio,
    scale_pds,
)
from obligor.calibration._curves.methods import calibrate_curve, curve_tests, overall_pd_forecasts
from obligor.calibration._curves.moment_matching import quasi_moment_matching, smooth_pd_curve
from obligor.calibration._curves.profiles import (
    ImproperModelError,
    accuracy_ratio,
    change_base_rate,
    conditional_profiles,
    likelihood_ratio,
)
from obligor.calibration._curves.significance import ChiSquaredTest, chi_squared_test, inversion_p_values
from obligor.calibration._curves.summary import CurveSummary, summarise_curve
from obligor.calibration._cycle.conversion import convert_pd, hybrid_pd, pit_pd, ttc_pd
from obligor.calibration._cycle.factors import common_factor, normalise
from obligor.calibration._cycle.fitting import Cycle, fit_cycle
from obligor.calibration._cycle.regression import ProbitRegression, estimate_correlation, estimate_pitness
from obligor.calibration._files import read_default_history, read_factors, read_grades, read_pds
from obligor.calibration._low_default.bounds import most_prudent_pds, upper_bound
from obligor.calibration._low_default.methods import low_default_pds
from obligor.calibration._low_default.mode import mode_pds, pd_from_mode
from obligor.calibration._step.tables import write_calibration_tables

__all__ = [
    "ChiSquaredTest",
    "CurveSummary",
    "Cycle",
    "ImproperModelError",
    "ProbitRegression",
    "accuracy_ratio",
    "calibrate_curve",
    "change_base_rate",
    "chi_squared_test",
    "common_factor",
    "conditional_profiles",
    "convert_pd",
    "curve_tests",
    "estimate_correlation",
    "estimate_pitness",
    "fit_cycle",
    "forecast_overall_pd",
    "hybrid_pd",
    "invariant_accuracy_ratio",
    "invariant_default_profile",
    "inversion_p_values",
    "likelihood_ratio",
    "low_default_pds",
    "mode_pds",
    "most_prudent_pds",
    "normalise",
    "overall_pd_forecasts",
    "pd_from_mode",
    "pit_pd",
    "quasi_moment_matching",
    "read_default_history",
    "read_factors",
    "read_grades",
    "read_pds",
    "scale_likelihood_ratio",
    "scale_pds",
    "smooth_pd_curve",
    "summarise_curve",
    "ttc_pd",
    "upper_bound",
    "write_calibration_tables",
]
