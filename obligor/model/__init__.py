"""The hazard models and the credit cycle: how they are estimated, and the use of a published one."""

from obligor._moved import moved_from
from obligor.model._covariates.context import Context, Lookup
from obligor.model._covariates.definitions import Definitions, days_of_a_default, sector_distance
from obligor.model._covariates.macro import MacroHistory
from obligor.model._covariates.terms import Term
from obligor.model._curves import linear_curve, to_horizons
from obligor.model._cycle.inputs import cycle_inputs, unusable_series
from obligor.model._cycle.path import MAX_CURVE, REVERSION
from obligor.model._description import scorer_to_publish
from obligor.model._estimation.baselines import fit_baseline, fit_payment_score
from obligor.model._estimation.estimate import Estimate
from obligor.model._estimation.estimator import Estimator
from obligor.model._estimation.fitted import Fitted
from obligor.model._estimation.forms import PAYOFF, Form, learn_forms
from obligor.model._hazard import HazardModel, payment_scores
from obligor.model._outlook import Forecaster
from obligor.model._published import Explanation, Release, Stress, published_scorer
from obligor.model._scoring import Scorer
from obligor.model._use.economies import stressed_book
from obligor.model._use.reasons import REASONS, Reasons, reason_columns
from obligor.model._use.scenarios import scenario_shifts

__all__ = ["Explanation", "Release", "Stress", "load_release"]

__getattr__ = moved_from(__name__)
