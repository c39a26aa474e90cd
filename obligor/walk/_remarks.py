"""What an owner should hear about the model as it runs."""

from collections.abc import Collection, Iterator

from obligor.model import FEWEST_QUARTERS, lag_column
from obligor.quarters import format_quarter
from obligor.settings import CREDIT_CYCLE, ModelSettings
from obligor.walk._covariates import read_context
from obligor.walk._plan import Plan
from obligor.warehouse import connect

_HOW_TO_SWITCH = (
    "The settings name no champion, so it is full, which does not forecast the credit cycle. To publish the "
    f'model that does, set champion = "{CREDIT_CYCLE}" under [model] in obligor.toml. To compare them first, '
    "add it to challengers."
)


def walk_remarks(plan: Plan) -> list[str]:
    """How to get the champion that forecasts the cycle, and the series that the last origin cannot use."""
    with connect(plan.workspace, read_only=True) as con:
        delivered = con.execute("select distinct series from macro_observations").fetchall()
    advice = [] if "champion" in plan.workspace.settings.model.model_fields_set else [_HOW_TO_SWITCH]
    return [*advice, *unusable_series(plan, plan.through, [series for (series,) in delivered])]


def unusable_series(plan: Plan, origin: int, delivered: Collection[str] = ()) -> Iterator[str]:
    """Each series that the settings name and the model cannot use, with the reason.

    A built-in one that was never delivered is no news. `delivered` names the inbox's series whatever their
    dates, on which a release must not depend.
    """
    settings, stored = plan.workspace.settings.model, read_context(plan, origin)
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
    if (last := int(known[0][-1])) < origin - 4:
        return f"it ends in {format_quarter(last)}. Deliver its later values."
    return (
        f"it needs {FEWEST_QUARTERS} quarters of varying values, as they were published at the time, and a "
        "leading series needs a national rate or a macro covariate to lead. Deliver more of them."
    )
