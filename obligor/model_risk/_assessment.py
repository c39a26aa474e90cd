"""Model risk on a table: the bootstrap of three challengers, and worst-case bounds on the portfolio's PD.

A challenger drops one assumption of the model. On each resample of whole obligors both are refitted, and

    relative deviation = (AIC of the model - AIC of the challenger) / AIC of the model,

which is positive where the assumption costs fit. The mean relative entropy between their PDs is then a
budget within which the portfolio's PD is bounded.
"""

from collections.abc import Sequence

import numpy as np
from pandas import DataFrame, Series
from pandas.api.types import is_numeric_dtype

from obligor._columns import amounts, fractions, listed, require_columns
from obligor._table_faults import percentage_note
from obligor.engine import LINKS, link_value
from obligor.errors import InputError
from obligor.firms import DISTANCE
from obligor.model_risk import _challenges, _table
from obligor.model_risk._aic_deviation import weigh
from obligor.model_risk._bootstrap import Fitted, bootstrap
from obligor.model_risk._challenges import Challenge
from obligor.model_risk._results import ModelRisk, bounds_table, resample_table, summary_table
from obligor.model_risk._search import search
from obligor.model_risk._table import Sample
from obligor.model_risk._terms import Term, category_term, learn_factor, linear_term
from obligor.model_risk._workers import thread_count
from obligor.settings import BUDGETS, FEWEST_RESAMPLES

FEWEST_OBLIGORS = 10
_MOST_UNNAMED = 12  # With more numeric columns than this, a search picks the covariates.
_MOST_SEARCHED = 300  # specifications: the search only has to find a fair model to challenge
_SMALLEST_PD = 1e-9  # keeps the link of a user's PD finite


def assess(
    frame: DataFrame,
    default: str,
    *,
    covariates: Sequence[str] | None = None,
    pd: str | None = None,
    omitted: Sequence[str] | None = None,
    interactions: Sequence[tuple[str, str]] | None = None,
    obligor: str | None = None,
    balance: str | None = None,
    link: str = "logit",
    alternative_link: str | None = None,
    winsorise: bool = True,
    resamples: int = 1000,
    budgets: Sequence[float] = BUDGETS,
    significance: float = 0.01,
    seed: int = 0,
    threads: int | None = None,
) -> ModelRisk:
    """How much an omitted variable, neglected interactions or a wrong link could cost a model.

    The model is a regression of `default` on `covariates` (by default the numeric columns, or those that
    `search` picks from more than 12), and on the link of your own `pd` if you name one. Its challengers add
    `omitted` (by default `distance_to_default`, if there is one), add `interactions` (by default all pairs of
    the eight strongest covariates), or use `alternative_link` (by default cloglog). All are refitted on
    `resamples` draws of whole obligors.
    """
    alternative_link = alternative_link or ("logit" if link == "cloglog" else "cloglog")
    _check_options(link, alternative_link, resamples, seed, significance)
    notes: list[str] = []
    obligor = _table.obligor_column(frame, obligor)
    paired = [name for pair in interactions or () for name in pair]
    require_columns(frame, [default, pd, obligor, balance, *(covariates or ()), *(omitted or ()), *paired])
    if omitted is None and DISTANCE in frame.columns and DISTANCE not in (*(covariates or ()), *paired):
        omitted = [DISTANCE]
    has_yardstick = omitted is None and pd is None
    omitted = omitted or ()
    if covariates is None:
        covariates = _table.numeric_columns(frame, (default, pd, obligor, balance, *omitted), notes)
        if len(covariates) > _MOST_UNNAMED:
            notes.append(f"Of {len(covariates):,} numeric columns, a search chose the model's covariates.")
            best = _best_covariates(frame, default, covariates, obligor, seed=seed, threads=threads)
            covariates = [name for name in covariates if name in {*best, *paired}]
    if default in (pd, *covariates, *omitted):
        raise InputError(f"{default!r} holds the defaults, so it cannot explain them too. Leave it out.")

    sample = _table.usable_rows(frame, default, obligor, notes)
    if shortage := too_few_obligors(sample.codes, sample.is_default):
        raise InputError(f"{shortage} Give more rows.")
    pds = fractions(sample.frame[pd]) if pd else None
    if pds is not None:
        notes += percentage_note(str(pd), pds, sample.is_default)
    balances = amounts(sample.frame[balance]) if balance else None

    terms = _terms(sample.frame, [name for name in covariates if name not in omitted], winsorise, notes)
    index = [] if pds is None else [_index_term(str(pd), pds, link)]
    base = _fit_base(index + terms, link, sample.is_default, notes)
    added = _terms(sample.frame, omitted, winsorise, notes)
    challenges = [
        _challenges.yardstick(base) if has_yardstick else _challenges.omitted_variable(base, added),
        _challenges.neglected_interactions(base, terms, _pairs(interactions, terms)),
        _challenges.wrong_link(base, alternative_link),
    ]
    if challenges[0].is_yardstick:
        notes.append(
            "No omitted variable was named, so its row is a yardstick: the cost of losing a covariate."
        )

    aics = _resampled_aics(challenges, sample, resamples, seed=seed, threads=threads)
    rows, deviations = zip(*(weigh(one, aics, sample.codes, significance) for one in challenges), strict=True)
    summary = summary_table(rows)
    bounds = bounds_table(base.pds() if pds is None else pds, balances, budgets, summary)
    return ModelRisk(summary, resample_table(summary, deviations), bounds, (_describe(base, sample), *notes))


def _check_options(link: str, alternative_link: str, resamples: int, seed: int, significance: float) -> None:
    if not {link, alternative_link} <= set(LINKS) or link == alternative_link:
        raise InputError(f"The link and its alternative must be two of {', '.join(LINKS)}.")
    if resamples < FEWEST_RESAMPLES or seed < 0 or not 0 < significance < 1:
        raise InputError(
            f"Give {FEWEST_RESAMPLES} resamples or more, a seed of 0 or more, and a significance below 1."
        )


def _best_covariates(
    frame: DataFrame, default: str, names: Sequence[str], obligor: str | None, seed: int, threads: int | None
) -> Series:
    found = search(
        frame,
        default,
        candidates=names,
        obligor=obligor,
        max_models=_MOST_SEARCHED,
        seed=seed,
        threads=threads,
    )
    return found.coefficients["covariate"]


def _resampled_aics(
    challenges: Sequence[Challenge], sample: Sample, resamples: int, seed: int, threads: int | None
) -> dict[Fitted, np.ndarray]:
    """Each model's AICs, [resamples]. All see the same resamples, and a shared base is refitted once."""
    pairs = [(one.base, one.challenger) for one in challenges if one.challenger]
    models = list(dict.fromkeys(model for pair in pairs for model in pair))
    aics = bootstrap(models, sample.codes, resamples, seed, thread_count(threads, len(sample.codes)))
    return dict(zip(models, aics, strict=True))


def _describe(base: Fitted, sample: Sample) -> str:
    return (
        f"A {base.link} on {listed([term.name for term in base.terms], 8)}: {len(sample.codes):,} rows of"
        f" {sample.codes.max() + 1:,} obligors, with {sample.is_default.sum():,} defaults."
    )


def too_few_obligors(codes: np.ndarray, is_default: np.ndarray) -> str | None:
    """Why these rows cannot be resampled, if they cannot."""
    bad, good = _table.class_sizes(codes, is_default)
    if min(bad, good) >= FEWEST_OBLIGORS:
        return None
    return (
        f"{bad:,} obligors default and {good:,} do not, where the bootstrap needs {FEWEST_OBLIGORS} of each."
    )


def _terms(frame: DataFrame, names: Sequence[str], winsorise: bool, notes: list[str]) -> list[Term]:
    terms = {name: _term(frame[name], winsorise) for name in names}
    if constant := [name for name, term in terms.items() if term is None]:
        notes.append(f"Passed over as constant or blank: {listed(constant)}.")
    return [term for term in terms.values() if term]


def _term(column: Series, winsorise: bool) -> Term | None:
    if not is_numeric_dtype(column):
        return category_term(column)
    factor = learn_factor(column, winsorise=winsorise)
    return factor.term(column) if factor else None


def _index_term(name: str, pds: np.ndarray, link: str) -> Term:
    """Never capped: with a slope of 1 it gives back the user's own model."""
    values = link_value(pds.clip(_SMALLEST_PD, 1 - _SMALLEST_PD), link)
    return linear_term(name, values - np.median(values))


def _fit_base(terms: Sequence[Term], link: str, is_default: np.ndarray, notes: list[str]) -> Fitted:
    kept = _challenges.independent(terms) if terms else []
    if not kept:
        raise InputError("The model has no covariate that varies. Name some, or check the decimal mark.")
    if repeats := [term.name for term in terms if term not in kept]:
        notes.append(f"Passed over as repeating other covariates: {listed(repeats)}.")
    base = Fitted(kept, link, is_default)
    if base.is_separated():
        notes.append(
            "The model sorts some rows perfectly: a rare value has no defaults, or a covariate leaks."
        )
    return base


def _pairs(names: Sequence[tuple[str, str]] | None, terms: Sequence[Term]) -> list[tuple[Term, Term]] | None:
    if names is None:
        return None
    numeric = {term.name: term for term in terms if term.is_number}
    if unknown := [name for pair in names for name in pair if name not in numeric]:
        raise InputError(f"An interaction names {unknown[0]!r}. Choose among the model's numeric covariates.")
    return [(numeric[left], numeric[right]) for left, right in names]
