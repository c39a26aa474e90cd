"""The hazard models, and the use of a published one."""

from obligor.model._basis import Basis
from obligor.model._context import Context, Lookup, payment_scores
from obligor.model._covariates import (
    DISTANCE,
    PAYMENT,
    SECTOR_DISTANCE,
    Catalogue,
    Window,
    refuse_reserved_sector,
)
from obligor.model._cycle import MAX_CURVE, Cycle, values_after
from obligor.model._cycle_forecast import Level, Record, forecast_level
from obligor.model._cycle_ranges import RANGE_DEVIATIONS, long_run, rate_ranges, sector_variances
from obligor.model._cycle_signals import (
    FEWEST_QUARTERS,
    forecast_series,
    macro_signals,
    national_rates,
    series_read,
)
from obligor.model._economies import stressed_book
from obligor.model._estimate import FALLBACKS, STATUSES, Estimate
from obligor.model._estimation import estimate_pooled, estimate_sector
from obligor.model._hazard import ALL, HazardModel
from obligor.model._macro import MacroHistory, lag_column
from obligor.model._published import Explanation, Release, Stress, load_release
from obligor.model._quarter_effects import quarter_effects, sensitivity_term, smoothed_effects, with_cycle
from obligor.model._rows import (
    CLOSED,
    DEFAULTED,
    OPEN,
    Allocator,
    Labels,
    Rows,
    from_arrow,
    one_quarter,
    stack,
    to_arrow,
    to_labels,
)
from obligor.model._scenarios import past_errors
from obligor.model._scoring import Scorer
from obligor.model._search import Inheritance
from obligor.model._selection import Reason
from obligor.model._separation import is_separating
from obligor.model._targets import (
    Target,
    default_target,
    defaults_within_a_year,
    known_at,
    outcome_within,
    payoff_target,
    window_target,
)
from obligor.model._terms import CYCLE, Term

__all__ = ["Explanation", "Release", "Stress", "load_release"]
