"""A release's tables of its fits: status, coefficients, transforms, and the choice of covariates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import special

from obligor._rows import ALL
from obligor.model import PAYOFF, Fitted
from obligor.walk._estimates import read_fitted
from obligor.walk._history import History
from obligor.walk._tables.outcomes import through_as_of


def _text(names: Sequence[str | None], places: np.ndarray) -> pa.Array:
    return pa.array(names, pa.string()).take(places)


def _numbers(values: np.ndarray) -> pa.Array:
    return pa.array(values, pa.float64(), from_pandas=True)


def _keys(fitted: Fitted, name: str, sector: np.ndarray, lane: np.ndarray) -> dict[str, Any]:
    return {
        "specification": _text([name], np.zeros_like(sector)),
        "sector": _text([ALL, *fitted.sectors], sector),
        "horizon": (lane + (fitted.forms[name].specification.window or 1)).astype(np.int32),
    }


def _stacked(fitted: Fitted, name: str, field: str) -> np.ndarray:
    """[pool and sectors, ...]."""
    return np.array([getattr(found, field) for found in fitted.estimates(name)])


def fits(history: History) -> pa.Table:
    fitted, tables = history._fitted, []
    separating = [", ".join(names) or None for names in fitted.separating_covariates(history._past)]
    for name in fitted.forms:
        estimates = fitted.estimates(name)
        at_risk, events = (
            np.array([getattr(e, f).sum(axis=0) for e in estimates]) for f in ("at_risk", "events")
        )
        rate = events / np.maximum(at_risk, 1)
        null = (special.xlogy(events, rate) + special.xlogy(at_risk - events, 1 - rate)).ravel()
        sector, lane = (axis.ravel() for axis in np.indices(at_risk.shape))
        likelihood, size = (
            _stacked(fitted, name, f).ravel() for f in ("log_likelihood", "effective_parameters")
        )
        is_checked = (sector == 0) & (name == history.champion)
        columns = {
            "status": pa.array(_stacked(fitted, name, "status_names").ravel(), pa.string()),
            "fallback": pa.array(_stacked(fitted, name, "fallback_names").ravel(), pa.string()),
            "separated_covariates": _text([None, *separating], np.where(is_checked, lane + 1, 0)),
            "at_risk": at_risk.ravel(),
            "defaults": events.ravel(),
            "log_likelihood": likelihood,
            "null_log_likelihood": null,
            "parameters": _numbers(size),
            "aic": _numbers(2 * size - 2 * likelihood),
            "pseudo_r_squared": _numbers(1 - likelihood / np.where(null < 0, null, np.nan)),
        }
        tables.append(pa.table(_keys(fitted, name, sector, lane) | columns))
    return pa.concat_tables(tables)


def coefficients(history: History) -> pa.Table:
    """Every specification's, with errors for the champion and for the pooled models."""
    fitted, tables = history._fitted, []
    for name, form in fitted.forms.items():
        basis, theta = form.basis, _stacked(fitted, name, "theta")
        variances, quarters = np.full((2, *theta.shape), np.nan), np.zeros(theta.shape[:2])
        for number, found in enumerate(fitted.estimates(name)):
            variances[:, number][:, :, found.used] = found.variances
            quarters[number] = (found.at_risk > 0).sum(axis=0)
        cells = sector, lane, parameter = np.nonzero(basis.spread(_stacked(fitted, name, "is_chosen")))
        clustered, own = (np.sqrt(np.where(each[cells] > 0, each[cells], np.nan)) for each in variances)
        labels = [label for term in basis.terms for label in term.parameter_names]
        freedom = np.maximum(quarters[sector, lane] - 1, 1)
        columns = {
            "covariate": _text(
                ["(intercept)", *(t.covariate for t in basis.terms)], basis.owner[parameter] + 1
            ),
            "parameter": _text(["(intercept)", *labels], parameter),
            "estimate": theta[cells],
            "standard_error": _numbers(clustered),
            "model_standard_error": _numbers(own),
            "p_value": _numbers(2 * special.stdtr(freedom, -np.abs(theta[cells] / clustered))),
            "is_at_bound": (theta[cells] == 0) & (basis.signs[parameter] != 0),
        }
        tables.append(pa.table(_keys(fitted, name, sector, lane) | columns))
    return pa.concat_tables(tables)


def coefficient_paths(history: History) -> pa.Table:
    return through_as_of(history, "paths")


def transforms(history: History) -> pa.Table:
    """The champion's terms at their knots or levels. A linear one is shown two deviations either way."""
    fitted, name = history._fitted, history.champion
    model, is_chosen = fitted.model(name, with_covariance=True), _stacked(fitted, name, "is_chosen")
    assert model.covariance is not None
    points: list[tuple[Any, ...]] = []
    loadings = [np.zeros((0, model.basis.size))]
    for number, (term, part) in enumerate(zip(model.basis.terms, model.basis.slices, strict=True)):
        own, weights = (
            [point[1:] for point in term.points],
            term.expansion[[point[0] for point in term.points]],
        )
        if term.kind == "linear" and not term.by:
            ends = np.clip(term.median + term.deviation * np.array([-2, 2]), term.low, term.high)
            own[:2] = [(None, end, None) for end in ends.tolist()]
            weights[:2, 0] = (ends - term.knots[0]) / (term.knots[1] - term.knots[0])
        points += [(number, term.covariate, *point) for point in own]
        loadings.append(np.pad(weights, ((0, 0), (part.start, model.basis.size - part.stop))))
    owner, covariate, by, value, level = zip(*points, strict=True) if points else [()] * 5
    loading = np.vstack(loadings)
    variance = ((loading.astype("f4") @ model.covariance) * loading).sum(axis=3)
    cells = sector, lane, point = np.nonzero(is_chosen[:, :, np.array(owner, int)])
    columns = {
        "covariate": _text(covariate, point),
        "by": _text(by, point),
        "value": pa.array(value, pa.float64()).take(point),
        "level": _text(level, point),
        "effect": (model.theta @ loading.T)[cells],
        "standard_error": np.sqrt(variance[cells].clip(min=0)),
    }
    return pa.table(_keys(fitted, name, sector, lane) | columns).drop_columns("specification")


def selection(history: History) -> pa.Table:
    """One row a specification, sector, horizon and covariate, at its chosen or best lag."""
    fitted, tables = history._fitted, []
    earlier = read_fitted(history.plan, history.as_of - 1) if history.as_of > history.first_origin else None
    for name, form in fitted.forms.items():
        terms = form.basis.terms
        names = [
            *dict.fromkeys(term.covariate for term in terms if term.covariate != "sector"),
            *form.unusable,
        ]
        if name == PAYOFF or not names:
            continue
        # A last, empty term stands for the covariates that have none.
        padding: dict[str, Any] = {
            "is_chosen": 0,
            "is_best_lag": 0,
            "reason_names": "no_data",
            "p_value": np.nan,
            "inflation": np.nan,
        }
        chosen, is_best, reason, p_value, inflation = (
            np.pad(_stacked(fitted, name, field), ((0, 0), (0, 0), (0, 1)), constant_values=blank)
            for field, blank in padding.items()
        )
        rank = 2 * chosen + is_best
        own = [
            np.flatnonzero([*(t.covariate == each for t in terms), each in form.unusable]) for each in names
        ]
        best = np.stack([members[rank[:, :, members].argmax(axis=2)] for members in own], axis=2)
        sector, lane, covariate = (axis.ravel() for axis in np.indices(best.shape))
        cells = sector, lane, best.ravel()
        before = _chosen_before(earlier, fitted, name, names, best.shape).ravel()
        columns = {
            "covariate": _text(names, covariate),
            "is_selected": chosen[cells],
            "was_selected": pa.array(before == 1, mask=before < 0),
            "reason": pa.array(reason[cells], pa.string()),
            "p_value": _numbers(p_value[cells]),
            "variance_inflation": _numbers(inflation[cells]),
            "lag": pa.array([*(term.lag for term in terms), None], pa.int32()).take(cells[2]),
        }
        tables.append(pa.table(_keys(fitted, name, sector, lane) | columns))
    return pa.concat_tables(tables)


def _chosen_before(
    earlier: Fitted | None, fitted: Fitted, name: str, covariates: list[str], shape: tuple[int, ...]
) -> np.ndarray:
    """[pool and sectors, horizons, covariates]: 1, 0, or -1 where there was no such model."""
    before = np.full(shape, -1)
    if earlier and name in earlier.forms:
        owners = np.array([term.covariate for term in earlier.forms[name].basis.terms], str)
        for sector, found in zip((ALL, *earlier.sectors), earlier.estimates(name), strict=False):
            before[(ALL, *fitted.sectors).index(sector)] = found.is_chosen @ (
                owners[:, None] == np.array(covariates)
            )
    return before
