"""Low-default PDs on grade tables: every method by name, ordered and scaled as asked."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from obligor._arguments import Floats, fraction, one_of
from obligor.calibration._curves.profiles import ImproperModelError
from obligor.calibration._inputs.by_grade import grade_shares
from obligor.calibration._inputs.doubts import doubt_counts, doubt_grade_table
from obligor.calibration._inputs.grade_tables import GradeCounts, grade_counts
from obligor.calibration._inputs.periods import parse_periods
from obligor.calibration._low_default.bounds import most_prudent_pds
from obligor.calibration._low_default.factor_paths import check_horizon
from obligor.calibration._low_default.mode import mode_pds
from obligor.errors import InputError

LOW_DEFAULT_METHODS = ("independent", "correlated", "multi-period", "pooled", "mode")
_MANY_DEFAULTS = 100  # A grade with so many swamps the better ones that are pooled with it.


def low_default_pds(
    grades: pd.DataFrame,
    method: str = "independent",
    *,
    confidence: float | None = None,
    rho: float = 0.12,
    theta: float = 0.3,
    years: int | None = None,
    central_tendency: float | str | None = None,
    ordered: bool = False,
    seed: int = 0,
) -> pd.DataFrame:
    """`grade, pd` from a table of `grade, obligors, defaults` and perhaps `period`, best grade first.

    Without a `period` column, `years` says how long the obligors were followed, and `defaults` are those of
    all the years. `confidence` defaults to 0.9, and to 0.5 for `mode`. `ordered` raises each PD to the
    highest of the better grades'. `central_tendency` scales the PDs to a mean: a fraction, `observed` for
    the default rate, or `upper-bound` for the best grade's bound, which is the whole portfolio's.

    The result's `attrs["notes"]` say how the periods were used, and what to beware of in the PDs.
    """
    one_of(method, LOW_DEFAULT_METHODS, "low-default method")
    counts = grade_counts(grades)
    doubt_grade_table(counts, central_tendency)
    doubt_counts("obligors", counts.obligors)
    doubt_counts("defaults", counts.defaults)
    years = _years(counts, method, years)
    check_horizon(theta, years)
    confidence = (0.5 if method == "mode" else 0.9) if confidence is None else confidence
    obligors, defaults = counts.obligors, counts.defaults
    if len(counts.periods) == 1:
        obligors, defaults = obligors.repeat(years, axis=0), defaults.repeat(years, axis=0) / years
    obligor_years, all_defaults = obligors.sum(axis=0), counts.defaults.sum(axis=0)
    if method == "mode":
        pds = mode_pds(obligors, defaults, confidence, rho=rho, theta=theta, seed=seed)
    elif method == "multi-period":
        cohort = _first_cohort(counts)
        pds = most_prudent_pds(cohort, all_defaults, confidence, rho=rho, theta=theta, years=years, seed=seed)
    else:
        pds = most_prudent_pds(
            obligor_years, all_defaults, confidence, rho=rho if method == "correlated" else 0
        )
    if ordered:
        pds = np.maximum.accumulate(pds)
    if central_tendency is not None:
        target = _central_tendency(central_tendency, pds[0], all_defaults.sum() / obligor_years.sum())
        pds = _scaled(pds, obligor_years, target)
    table = pd.DataFrame({"grade": counts.grades, "pd": pds})
    table.attrs["notes"] = (*_period_notes(len(counts.periods), method, years), *_cautions(counts, pds))
    return table


def _period_notes(periods: int, method: str, years: int) -> Iterator[str]:
    if periods > 1 and method in ("independent", "correlated"):
        yield (
            f"The {periods} periods were summed, as if they were one year. multi-period and mode keep them "
            "apart."
        )
    if periods > 1 and method == "multi-period":
        yield (
            f"The first period's obligors were taken as the cohort, and the defaults of all {periods} as "
            "theirs."
        )
    if periods == 1 and years > 1 and method in ("pooled", "mode"):
        yield f"The obligors were counted in each of the {years} years, and the defaults spread over them."


def _cautions(counts: GradeCounts, pds: Floats) -> Iterator[str]:
    _, defaults = counts.pooled()
    if defaults.max() >= _MANY_DEFAULTS and defaults.argmax() > 0:
        yield (
            f"{counts.grades[defaults.argmax()]} has {defaults.max():,.0f} defaults, and better grades are "
            "pooled with it. For tighter bounds, give only the grades with few defaults."
        )
    if silent := [grade for grade, bound in zip(counts.grades, pds, strict=True) if bound >= 1]:
        yield f"The bound is 100% for {', '.join(silent)}: no obligor there, or in a worse grade, survived."
    if (np.diff(pds) < 0).any():
        yield "A better grade has a higher PD than a worse one. --ordered raises the worse one to it."


def _years(counts: GradeCounts, method: str, years: int | None) -> int:
    periods = len(counts.periods)
    if periods > 1 and years not in (None, periods):
        raise InputError(f"The table has {periods} periods, but --years is {years}. Leave --years out.")
    if periods > 1:
        return periods if method in ("multi-period", "mode") else 1
    if years is None and method == "multi-period":
        raise InputError("multi-period needs the years of observation. Give --years, or a period column.")
    return 1 if years is None or method in ("independent", "correlated") else years


def _first_cohort(counts: GradeCounts) -> Floats:
    try:
        first = int(parse_periods(counts.periods).argmin())
    except InputError:
        first = 0  # Labels that are no dates run in the table's order.
    cohort = counts.obligors[first]
    if (is_exceeded := counts.defaults.sum(axis=0) > cohort).any():
        raise InputError(
            "multi-period follows the first period's obligors, but grade "
            f"{counts.grades[is_exceeded.argmax()]!r} has more defaults than it had obligors in "
            f"{counts.periods[first]}. Count only that cohort's defaults, or use pooled or mode, which allow "
            "for new obligors."
        )
    return cohort


def _central_tendency(choice: float | str, upper_bound: float, observed: float) -> float:
    if not isinstance(choice, str):
        return fraction(choice, "central tendency")
    if one_of(choice, ("observed", "upper-bound"), "central tendency") == "observed" and observed == 0:
        raise InputError(
            "There are no defaults, so no observed rate to scale to. Use upper-bound, or a fraction."
        )
    return observed if choice == "observed" else upper_bound


def _scaled(pds: Floats, obligors: Floats, target: float) -> Floats:
    """Bounds of 1, which say only that the data are silent, stay as they are where they weigh nothing."""
    is_scaled = (pds < 1) | (obligors > 0)
    scaled = np.where(is_scaled, pds * target / (grade_shares(obligors) @ pds), pds)
    if (highest := scaled[is_scaled].max()) >= 1:
        raise ImproperModelError(
            f"Scaling to {target:.3%} takes a PD to {highest:.1%}. "
            f"Keep the central tendency below {target / highest:.3%}."
        )
    return scaled
