"""What each quarter records for the cycle's forecast, and the series that the model has to do without."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from obligor._rows import Rows
from obligor.model._covariates.macro import MacroHistory, lag_column
from obligor.model._cycle.signals import FEWEST_QUARTERS, forecast_series, national_rates, series_read
from obligor.quarters import YEAR, format_quarter
from obligor.settings import ModelSettings

_EARLY_ARREARS_DAYS = 30


def cycle_inputs(macro: MacroHistory, settings: ModelSettings, quarter: int, rows: Rows) -> dict[str, Any]:
    """As JSON, from a quarter's performing relationships and the macro series that were known at its end."""
    late = int(np.count_nonzero(rows.numbers("days_past_due") >= _EARLY_ARREARS_DAYS))
    return {
        "arrears": [late, len(rows)],
        "series_ahead": forecast_series(macro, settings, quarter),
        "cycle_series": series_read(macro, settings, quarter),
        "national_rates": {
            name: [value if np.isfinite(value) else None for value in values.tolist()]
            for name, values in national_rates(macro, settings, quarter).items()
        },
    }


def unusable_series(
    settings: ModelSettings, stored: Mapping[str, Any], origin: int, delivered: Collection[str] = ()
) -> Iterator[str]:
    """Each series that the settings name and the model cannot use, with the reason.

    `stored` holds the origin's `context`, its `macro` history and its `cycle_inputs`. A built-in series that
    was never delivered is no news. `delivered` names the inbox's series whatever their dates, on which a
    release must not depend.
    """
    current = {*stored["context"]["shared"], *stored["context"]["lookups"]}
    in_hazards = {
        each.series
        for name, each in settings.macro.items()
        if any(lag_column(name, lag) in current for lag in each.lags)
    }
    expected = (_series(settings) - _series(ModelSettings())) | {*delivered, *stored["macro"]}
    for series in sorted((_series(settings) & expected) - in_hazards - set(stored["cycle_series"])):
        reason = _reason(stored["macro"].get(series), origin)
        yield f"The model cannot use the macro series {series} in {format_quarter(origin)}: {reason}"


def _series(settings: ModelSettings) -> set[str]:
    covariates = {each.series for each in settings.macro.values()}
    return {*covariates, *settings.cycle.national_rates, *settings.cycle.leading}


def _reason(known: list[list[float]] | None, origin: int) -> str:
    """From its quarters and values, as they were known at the origin."""
    if known is None:
        return (
            "no national value had been published under that name by then. Check that inbox/macro has it. "
            'If its file is dated by its download, set available_on = "null" under [macro.columns].'
        )
    if (last := int(known[0][-1])) < origin - YEAR:
        return f"it ends in {format_quarter(last)}. Deliver its later values."
    return (
        f"it needs {FEWEST_QUARTERS} quarters of varying values, as they were published at the time, and a "
        "leading series needs a national rate or a macro covariate to lead. Deliver more of them."
    )
