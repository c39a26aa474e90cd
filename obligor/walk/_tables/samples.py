"""A release's tables that come from a sample of past rows."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from obligor._compounding import cumulative
from obligor._rows import ALL, Rows, thinned, to_arrow
from obligor.engine import probability
from obligor.quarters import format_quarter
from obligor.walk._history import History, plain_table
from obligor.walk._samples import lowest_keys

_SAMPLE_ROWS = 50_000


def sample(history: History) -> pa.Table:
    """Whole obligors, with the champion's covariates and candidates, its in-sample PDs, and the outcomes."""
    fitted, rows = history._fitted, history._past.take(lowest_keys(history._past, _SAMPLE_ROWS))
    model = fitted.model(history.champion, with_covariance=True).pruned()
    assert model.covariance is not None
    columns = {
        "obligor_key": pa.array((rows.numbers("_key") >> np.uint64(32)).astype(np.int64)),
        "quarter": pa.array([format_quarter(q) for q in rows.quarters.tolist()], pa.string()).take(
            rows.blocks
        ),
        "sector": to_arrow(rows.labels("sector")),
    }
    pooled = fitted.estimates(history.champion)[0]
    ranked = zip(pooled.is_best_lag[0], fitted.forms[history.champion].basis.terms, strict=True)
    for _, term in sorted(ranked, key=lambda pair: pair[0]):  # so that a covariate ends at its best lag
        if not term.by and term.role != "cycle":
            values = rows.shared[term.column][rows.blocks] if term.is_shared else rows.columns[term.column]
            columns[term.covariate] = to_arrow(values, with_nulls=True)

    encoded = model.basis.encode(rows)
    conditional = probability(model.linear_predictor(rows, encoded), model.link)
    first = replace(model, theta=model.theta[:, :1], covariance=model.covariance[:, :1])
    eta, pd_1 = first.linear_predictor(rows, encoded)[:, 0], conditional[:, 0]
    slope = (probability(eta + 1e-5, model.link) - probability(eta - 1e-5, model.link)) / 2e-5
    columns |= {
        "conditional_pd": pa.array(pd_1),
        "is_default_next_quarter": _outcome(rows, 1, history.as_of),
        "leverage": pa.array(
            slope**2 / np.maximum(pd_1 * (1 - pd_1), 1e-300) * first.variance(rows, encoded)[:, 0]
        ),
        "one_year_pd": pa.array(cumulative(conditional)[:, history.one_year - 1]),
        "is_default": _outcome(rows, history.one_year, history.as_of),
    }
    for name, each in history.specifications.items():
        if each.window:
            columns[f"pd_{name}"] = pa.array(fitted.model(name).pruned().hazards(rows)[:, 0])
            columns[f"is_default_{name}"] = _outcome(rows, each.window, history.as_of)
    return plain_table(columns).filter(rows.followed > 0)


def _outcome(rows: Rows, quarters: int, as_of: int) -> pa.Array:
    """Null until the whole window has passed, since only defaults and closings are known sooner."""
    is_known, is_default = rows.outcome_within(quarters)
    return pa.array(is_default, mask=~is_known | (rows.quarters + quarters > as_of)[rows.blocks])


def contributions(history: History) -> pd.DataFrame:
    """Each covariate's share of the terms' summed standard deviations. Challengers' are of the book."""
    rows = history._past.take(thinned(np.arange(len(history._past))))
    sector, found = rows.labels("sector").positions(history.sectors), []
    for name, each in history.specifications.items() if len(rows) else ():
        model = history._fitted.model(name).pruned()
        owners = np.array([term.covariate for term in model.basis.terms], str)
        names = [covariate for covariate in dict.fromkeys(owners.tolist()) if covariate != "sector"]
        parts, groups = model.contributions(rows), {ALL: np.ones(len(rows), bool)}
        if name == history.champion:
            groups |= {history.sectors[code]: sector == code for code in np.unique(sector)}
        member = np.array(list(groups.values()), float)
        member /= member.sum(axis=1, keepdims=True)
        spread = np.zeros((len(groups), parts.shape[2], len(names)))
        for number, covariate in enumerate(names):
            part = parts[owners == covariate].sum(axis=0)
            spread[:, :, number] = np.sqrt((member @ part**2 - (member @ part) ** 2).clip(min=0))
        share, titles = spread / np.maximum(spread.sum(axis=2, keepdims=True), 1e-300), list(groups)
        for group, lane, number in zip(*np.nonzero(spread > 1e-6), strict=True):
            found.append(
                (name, titles[group], lane + (each.window or 1), names[number], share[group, lane, number])
            )
    return pd.DataFrame(found, columns=["specification", "sector", "horizon", "covariate", "share"])
