"""What an owner should hear about the model as it runs."""

from obligor.model import unusable_series
from obligor.settings import CREDIT_CYCLE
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
    stored, names = read_context(plan, plan.through), [series for (series,) in delivered]
    return [*advice, *unusable_series(plan.workspace.settings.model, stored, plan.through, names)]
