"""The exhaustive search for a logit's factors, under signs and significance in every fold.

    score of a specification = the mean over folds k of the AUC on fold k of the logit fitted without it

The admitted specifications are ranked by that score, and ties by the AIC on all rows.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
import pandas as pd
from scipy import special

from obligor import engine
from obligor._columns import listed, require_columns
from obligor.errors import InputError
from obligor.model_risk import _space, _table
from obligor.model_risk._terms import Factor, first_parameters, learn_factor, make_design
from obligor.model_risk._trials import Examiner, Model, Trial, deal, p_values
from obligor.model_risk._workers import thread_count
from obligor.validation import auc, factor_contributions

_MODEL_COLUMNS = ["rank", "covariates", "factors", "auc", "auc_deviation", "aic", "largest_p_value"]
_COEFFICIENT_COLUMNS = ["covariate", "estimate", "standard_error", "p_value", "contribution"]
_EFFECTS = {1: "increasing", -1: "decreasing", 0: "free"}


@dataclass(frozen=True, eq=False)
class Search:
    """The specifications that met the rules, best first. docs/method/model-risk.md explains the tables."""

    models: pd.DataFrame
    coefficients: pd.DataFrame
    """The best model's, in the columns' own units."""
    factors: pd.DataFrame
    """Every candidate: its category, sign, caps, share of blanks and AUC alone."""
    is_screened: bool
    notes: tuple[str, ...]
    _fitted: Sequence[tuple[Sequence[Factor], np.ndarray]] = field(repr=False)

    def predict(self, frame: pd.DataFrame, rank: int = 1) -> np.ndarray:
        """The PDs of other rows under the model of that rank, with the caps that the search learnt."""
        if not 1 <= rank <= len(self._fitted):
            raise InputError(f"There is no model of rank {rank}: the search admitted {len(self._fitted):,}.")
        return _predict(*self._fitted[rank - 1], frame)


def search(
    frame: pd.DataFrame,
    default: str,
    *,
    candidates: Sequence[str] | None = None,
    obligor: str | None = None,
    categories: Mapping[str, Sequence[str]] | None = None,
    signs: Mapping[str, str | int] | None = None,
    folds: int = 5,
    significance: float = 0.05,
    max_factors: int = 8,
    max_models: int = 1000,
    holdout: float = 0.0,
    seed: int = 0,
    threads: int | None = None,
) -> Search:
    """Rank, by cross-validated AUC, the logits that have at most one factor a category.

    A model is admitted if, in every fold's fit, each slope has its expected sign (or else one sign in all)
    and a p-value below `significance`. Folds keep an obligor's rows together. `candidates` defaults to the
    numeric columns, and more than `max_models` specifications are screened first. `holdout` is a share of
    the obligors that the search never sees, on which each admitted model's AUC is then measured.
    """
    if not (folds >= 2 and max_factors >= 1 and max_models >= 1 and seed >= 0):
        raise InputError(
            "A search needs 2 folds or more, room for a factor and a model, and no negative seed."
        )
    if not (0 < significance <= 1 and 0 <= holdout <= 0.5):
        raise InputError("Give a significance above 0 and up to 1, and a holdout from 0 to 0.5.")
    categories, signs = categories or {}, signs or {}
    notes: list[str] = []
    obligor = _table.obligor_column(frame, obligor)
    named = [*signs, *(name for names in categories.values() for name in names)]
    require_columns(frame, [default, obligor, *(candidates or ()), *named])
    if candidates is None:
        candidates = _table.numeric_columns(frame, (default, obligor, *named), notes)
        candidates = [name for name in frame.columns if name in {*candidates, *named}]
    if default in candidates:
        raise InputError(f"{default!r} holds the defaults, so it cannot be a candidate too. Leave it out.")

    sample = _table.usable_rows(frame, default, obligor, notes)
    is_held, fold = _split(sample.codes, sample.is_default, folds, holdout, seed)
    seen, held = sample.take(~is_held), sample.take(is_held)

    factors = _learn_factors(seen.frame, candidates, notes)
    terms = [factor.term(seen.frame[factor.name]) for factor in factors]
    homes = _space.assign_categories(terms, categories)
    expected = _space.expected_signs([factor.name for factor in factors], signs)
    examiner = Examiner(terms, expected, seen, fold, significance, thread_count(threads, len(fold)))
    explored = _explore(examiner, homes, max_factors, max_models)

    fitted = [
        ([factors[j] for j in model], np.asarray(examiner.trials[model].theta)) for model in explored.ranked
    ]
    models = _ranking(explored.ranked, examiner.trials, factors)
    if holdout:
        models["holdout_auc"] = [auc(_predict(*model, held.frame), held.is_default) for model in fitted]
    return Search(
        models=models.assign(search="screened" if explored.is_screened else "exhaustive"),
        coefficients=_coefficients(explored.ranked, factors, examiner),
        factors=_overview(seen.frame, factors, explored, examiner),
        is_screened=explored.is_screened,
        notes=(*notes, *_account(explored)),
        _fitted=fitted,
    )


@dataclass(frozen=True)
class _Explored:
    """`pool` has the factors whose specifications were tried, and `ranked` the admitted ones, best first."""

    categories: Sequence[str]
    specifications: int
    is_screened: bool
    pool: Sequence[int]
    trials: Sequence[Trial]
    ranked: Sequence[Model]


def _explore(examiner: Examiner, categories: Sequence[str], max_factors: int, max_models: int) -> _Explored:
    """Small models go first, so that each larger one starts from the estimates of a smaller."""
    specifications = _space.count_models(categories, max_factors)
    is_screened = specifications > max_models
    pool = (
        _space.screen(examiner, categories, max_factors, max_models)
        if is_screened
        else range(len(categories))
    )
    models = _space.all_models(pool, categories, max_factors)
    for size, alike in groupby(models, len):
        examiner.try_all(list(alike), f"Searching models of size {size}")
    trials = {model: examiner.trials[model] for model in models}
    admitted = [model for model in models if not trials[model].rejection]
    ranked = sorted(admitted, key=lambda model: (-trials[model].auc, trials[model].aic))
    return _Explored(categories, specifications, is_screened, pool, list(trials.values()), ranked)


def _split(
    codes: np.ndarray, is_default: np.ndarray, folds: int, holdout: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each row is held out, and the folds of the others."""
    random = np.random.default_rng(seed)
    place = deal(codes, is_default, random)
    is_held = np.floor((place + 1) * holdout) > np.floor(place * holdout)  # evenly spaced through the deal
    fold = deal(codes[~is_held], is_default[~is_held], random) % folds
    parts = [is_default[~is_held][fold == k] for k in range(folds)]
    if holdout:
        parts.append(is_default[is_held])
    if any(part.all() or not part.any() for part in parts):
        bad, good = _table.class_sizes(codes, is_default)
        raise InputError(
            f"{bad:,} obligors default and {good:,} do not: too few to put both in each of {folds} folds"
            f"{' and the holdout' if holdout else ''}. Give more rows, or ask for fewer folds."
        )
    return is_held, fold


def _learn_factors(frame: pd.DataFrame, candidates: Sequence[str], notes: list[str]) -> list[Factor]:
    learnt = {name: learn_factor(frame[name]) for name in candidates}
    if constant := [name for name, factor in learnt.items() if factor is None]:
        notes.append(f"Passed over as constant or blank: {listed(constant)}.")
    if len(constant) == len(learnt):
        raise InputError(
            "No candidate is a column of numbers that vary. Add some, or check the decimal mark."
        )
    return [factor for factor in learnt.values() if factor]


def _predict(factors: Sequence[Factor], theta: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
    require_columns(frame, [factor.name for factor in factors])
    design = make_design([factor.term(frame[factor.name]) for factor in factors])
    return special.expit(engine.linear_predictor(design, theta[None])[:, 0])


def _ranking(
    ranked: Sequence[Model], trials: Mapping[Model, Trial], factors: Sequence[Factor]
) -> pd.DataFrame:
    rows = []
    for rank, model in enumerate(ranked, 1):
        trial, names = trials[model], "; ".join(factors[j].name for j in model)
        rows.append(
            (rank, names, len(model), trial.auc, trial.aucs.std(ddof=1), trial.aic, trial.largest_p_value)
        )
    return pd.DataFrame(rows, columns=_MODEL_COLUMNS)


def _account(explored: _Explored) -> list[str]:
    """What was searched, and why models fell out."""
    categories, size, trials = explored.categories, explored.specifications, explored.trials
    notes = [f"Factors: {len(categories):,}. Categories: {len(set(categories)):,}. Specifications: {size:,}."]
    if size > len(trials):
        notes.append(
            "That is too many to enumerate, so the factors were screened first, down to"
            f" {len(explored.pool)}. A better model may use others."
        )
    reasons = Counter(trial.rejection for trial in trials)
    admitted = reasons.pop(None, 0)
    rejected = ", ".join(f"{count:,} {reason}" for reason, count in reasons.most_common())
    notes.append(f"Tried: {len(trials):,}. Admitted: {admitted:,}. Rejected: {rejected or 'none'}.")
    if reasons["separated"]:
        notes.append("A separated model sorts some rows perfectly. Check that no factor leaks the outcome.")
    if not admitted:
        notes.append("No specification met the rules. Check the signs, or allow a higher significance level.")
    return notes


def _overview(
    frame: pd.DataFrame, factors: Sequence[Factor], explored: _Explored, examiner: Examiner
) -> pd.DataFrame:
    alone = np.array([auc(term.weight, examiner.outcomes.is_event) for term in examiner.terms])
    return pd.DataFrame(
        {
            "covariate": [factor.name for factor in factors],
            "category": explored.categories,
            "expected_sign": [_EFFECTS[sign] for sign in examiner.signs],
            "observed_sign": np.where(alone >= 0.5, "increasing", "decreasing"),
            "auc": np.maximum(alone, 1 - alone),
            "blank_share": [frame[factor.name].isna().mean() for factor in factors],
            "floor": [factor.floor for factor in factors],
            "cap": [factor.cap for factor in factors],
            "median": [factor.median for factor in factors],
            "is_searched": np.isin(range(len(factors)), explored.pool),
        }
    )


def _coefficients(ranked: Sequence[Model], factors: Sequence[Factor], examiner: Examiner) -> pd.DataFrame:
    """The best model's, in the columns' units. The engine's are per deviation, around the median."""
    if not ranked:
        return pd.DataFrame(columns=_COEFFICIENT_COLUMNS)
    model = ranked[0]
    trial, terms = examiner.trials[model], [examiner.terms[j] for j in model]
    theta, errors = np.asarray(trial.theta), np.asarray(trial.standard_errors)
    p, places = p_values(theta, errors), first_parameters(terms)
    parts = [term.matrix @ theta[at : at + term.size] for term, at in zip(terms, places, strict=False)]
    shares = factor_contributions(np.column_stack(parts))
    rows, intercept = [], theta[0]
    for factor, at, share in zip((factors[j] for j in model), places, shares, strict=False):
        rows.append((factor.name, theta[at] / factor.deviation, errors[at] / factor.deviation, p[at], share))
        intercept -= theta[at] * factor.median / factor.deviation
        if factor.has_blank_level:
            rows.append((f"{factor.name} (blank)", theta[at + 1], errors[at + 1], p[at + 1], np.nan))
    return pd.DataFrame(
        [("(intercept)", intercept, np.nan, np.nan, np.nan), *rows], columns=_COEFFICIENT_COLUMNS
    )
