"""The three assumptions under test, each as a pair of models: one that makes it, and one that does not."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from obligor._columns import listed
from obligor.model_risk._bootstrap import Fitted
from obligor.model_risk._terms import Term, first_parameters, linear_term

_MOST_INTERACTING = 8
_LEAST_NEW_SHARE = 1e-8


@dataclass(frozen=True, eq=False)
class Challenge:
    """Without a challenger the assumption cannot be tested, and `description` says why."""

    assumption: str
    description: str
    base: Fitted
    challenger: Fitted | None = None
    is_yardstick: bool = False


def independent(terms: Sequence[Term]) -> list[Term]:
    """Without the numbers that repeat those before them, which would count in the AIC and fit nothing.

    `left` is [terms, terms]: the cross-products of what the kept terms do not explain (Gaussian elimination).
    """
    values = np.column_stack([term.weight for term in terms]).astype(float)
    values -= values.mean(axis=0)
    left = values.T @ values
    total, kept = np.diag(left).copy(), []
    for j, term in enumerate(terms):
        if left[j, j] > _LEAST_NEW_SHARE * total[j]:
            left -= np.outer(left[j], left[j]) / left[j, j]
            kept.append(term)
        elif not term.is_number:
            kept.append(term)
    return kept


def omitted_variable(base: Fitted, omitted: Sequence[Term]) -> Challenge:
    """The model against itself with more covariates."""
    added = independent([*base.terms, *omitted])[len(base.terms) :]
    if not added:
        return Challenge("omitted_variable", "There is no further covariate to try.", base)
    challenger = Fitted([*base.terms, *added], base.link, base.is_default, base.theta)
    return Challenge("omitted_variable", f"adds {listed([term.name for term in added])}", base, challenger)


def yardstick(model: Fitted) -> Challenge:
    """With no covariate to add: what it would have cost to leave out the strongest one."""
    strongest = _by_strength(model)[:1]
    others = [term for term in model.terms if term not in strongest]
    if not (strongest and others):
        return omitted_variable(model, ())
    without, whole = (Fitted(terms, model.link, model.is_default) for terms in (others, others + strongest))
    return Challenge("omitted_variable", f"restores {strongest[0].name}", without, whole, is_yardstick=True)


def neglected_interactions(
    base: Fitted, covariates: Sequence[Term], pairs: Sequence[tuple[Term, Term]] | None
) -> Challenge:
    """The model against itself with products of standardised covariates: by default, of the strongest."""
    if pairs is None:
        ranked = [term for term in _by_strength(base) if term in covariates]
        pairs = list(combinations([term for term in covariates if term in ranked[:_MOST_INTERACTING]], 2))
    products = []
    for left, right in pairs:
        values = left.weight.astype(float) * right.weight
        products.append(linear_term(f"{left.name} x {right.name}", values / (values.std() or 1.0)))
    added = independent([*base.terms, *products])[len(base.terms) :]
    if not added:
        return Challenge("neglected_interactions", "There are no two numeric covariates to multiply.", base)
    names = list(dict.fromkeys(term.name for pair in pairs for term in pair))
    description = (
        f"adds {len(added)} product{'s' * (len(added) > 1)} among {listed(names, _MOST_INTERACTING)}"
    )
    challenger = Fitted([*base.terms, *added], base.link, base.is_default, base.theta)
    return Challenge("neglected_interactions", description, base, challenger)


def wrong_link(base: Fitted, link: str) -> Challenge:
    """The model against the same terms under another link."""
    return Challenge("wrong_link", f"uses the {link} link", base, Fitted(base.terms, link, base.is_default))


def _by_strength(model: Fitted) -> list[Term]:
    """The numeric terms, by their Wald statistics."""
    errors = np.sqrt(np.diag(np.linalg.inv(model.information)))
    slopes = first_parameters(model.terms)[:-1]
    z = np.abs(model.theta[slopes]) / errors[slopes]
    return [model.terms[j] for j in np.argsort(-z, kind="stable") if model.terms[j].is_number]
