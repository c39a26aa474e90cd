"""From an origin's fits to the models that a release publishes, and what `model.json` says about them."""

from collections.abc import Mapping
from typing import Any

from obligor.model._covariates.context import Context
from obligor.model._covariates.definitions import Definitions
from obligor.model._covariates.terms import CYCLE
from obligor.model._cycle.inputs import unusable_series
from obligor.model._estimation.fitted import Fitted
from obligor.model._estimation.forms import PAYOFF, Form
from obligor.model._hazard import HazardModel
from obligor.model._scoring import Scorer
from obligor.model._use.scenarios import past_errors
from obligor.quarters import format_quarter
from obligor.settings import Settings

_SEASONAL_CHANCE = 0.9  # above which the report says that there are seasons
_EFFECTS = {1: "increasing", -1: "decreasing", 0: "free"}


def scorer_to_publish(
    fitted: Fitted, settings: Settings, first_origin: int, stored: Mapping[str, Any]
) -> Scorer:
    """`stored` holds the origin's `context`, its payment `scorer`, its `macro` history and `cycle_inputs`."""
    model, context = settings.model, Context.from_json(stored["context"])
    quarters, counts = fitted.counts(model.champion)
    about = {
        "as_of": format_quarter(fitted.origin),
        "first_origin": format_quarter(first_origin),
        "book": settings.book.model_dump(mode="json"),
        **model.model_dump(include={"link", "horizons", "champion", "confidence", "loss_given_default"}),
        "score_source": "user" if fitted.forms[model.champion].has_own_score else "payment",
        "specifications": {
            name: _specification(form) for name, form in fitted.forms.items() if name != PAYOFF
        },
        "covariates": _covariates(fitted),
        "columns": Definitions(settings).kinds | dict.fromkeys(context.lookups, "number"),
        "sectors": settings.sectors.model_dump(mode="json"),
        "macro": {name: each.model_dump(mode="json") for name, each in model.macro.items()},
        "recession": model.cycle.recession,
        "is_seasonal": fitted.outlook(model.champion).get("seasonal_chance", 0.0) > _SEASONAL_CHANCE,
        "unusable_series": list(unusable_series(model, stored, fitted.origin)),
        "past_errors": past_errors(quarters, counts.sum(axis=1), model.link),
    }
    default = fitted.model(model.champion, with_covariance=True).pruned()
    return Scorer(
        default, fitted.model(PAYOFF).pruned(), HazardModel.from_json(stored["scorer"]), context, about
    )


def _specification(form: Form) -> dict[str, Any]:
    offered = dict.fromkeys(term.covariate for term in form.basis.terms)
    return {
        "covariates": [name for name in form.required if name != "sector"],
        "candidates": [name for name in offered if name not in form.required],
        "window": form.specification.window,
    }


def _covariates(fitted: Fitted) -> dict[str, dict[str, str]]:
    terms = {term.covariate: term for form in fitted.forms.values() for term in form.basis.terms}
    of_the_times = (*fitted.settings.macro, CYCLE)
    return {
        name: {"kind": "macro" if name in of_the_times else term.kind, "effect": _EFFECTS[term.sign]}
        for name, term in terms.items()
    }
