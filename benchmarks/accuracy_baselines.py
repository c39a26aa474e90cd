"""A logit and LightGBM for each horizon, refitted at each origin on the rows that the pipeline uses."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from accuracy_measures import HORIZONS, Forecaster
from lightgbm import LGBMClassifier
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer, StandardScaler

from obligor._rows import DEFAULTED, Labels
from obligor.walk import History, Plan
from obligor.walk._histories import with_outcomes
from obligor.walk._samples import covariates_path
from obligor.walk._storage import read_rows

_SURVIVORS = 100_000
_FEWEST_DEFAULTS = 5


def read_panel(plan: Plan) -> pd.DataFrame:
    """Every performing relationship-quarter, in its cohort's order, with its covariates and outcome."""
    parts, categories = [], set()
    for quarter in range(plan.first_quarter, plan.through + 1):
        rows = with_outcomes(plan, read_rows(covariates_path(plan, quarter)))
        columns = {name: values[0] for name, values in rows.shared.items()} | {"quarter": quarter}
        for name, column in rows.columns.items():
            if isinstance(column, Labels):
                categories.add(name)
                column = np.array([*column.levels, "(missing)"], object)[column.codes]
            columns[name] = column
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True).astype(dict.fromkeys(categories, "category"))


def champions_columns(history: History, panel: pd.DataFrame) -> list[str]:
    """Every column that the champion's terms read at the last origin."""
    terms = history._fitted.forms[history.champion].basis.terms
    read = {column for term in terms for column in (term.column, term.by)}
    return [column for column in panel.columns if column in read]


def logit(panel: pd.DataFrame, columns: Sequence[str], *, with_splines: bool = True) -> Forecaster:
    """A ridge logit on standardised numbers or their splines, and indicators for categories."""
    categories = [name for name in columns if panel[name].dtype == "category"]
    numbers = (
        SplineTransformer(6, 1, knots="quantile", include_bias=False) if with_splines else StandardScaler()
    )
    encoder = make_column_transformer(
        (
            make_pipeline(SimpleImputer(keep_empty_features=True), numbers),
            [name for name in columns if name not in categories],
        ),
        (OneHotEncoder(handle_unknown="ignore", sparse_output=False), categories),
    )
    model = make_pipeline(encoder, LogisticRegression(solver="newton-cholesky"))
    return lambda origin: _each_horizon(model, panel, list(columns), origin)


def lightgbm(panel: pd.DataFrame, columns: Sequence[str]) -> Forecaster:
    """Small, regularised trees, since defaults are rare. The settings are not tuned."""
    model = LGBMClassifier(
        n_estimators=80,
        learning_rate=0.1,
        num_leaves=15,
        min_child_samples=200,
        reg_lambda=10,
        verbose=-1,
        n_jobs=1,
        force_row_wise=True,
    )
    return lambda origin: _each_horizon(model, panel, list(columns), origin)


def _each_horizon(
    model: Pipeline | LGBMClassifier, panel: pd.DataFrame, columns: list[str], origin: int
) -> np.ndarray:
    """On all the defaults and a sample of the rest, with the odds corrected for that.

    A horizon without enough defaults takes the one before.
    """
    quarter, followed, ending = (panel[name].to_numpy() for name in ("quarter", "_followed", "_ending"))
    draw, now, hazards = (
        np.random.default_rng(0).random(len(panel)),
        panel.loc[quarter == origin, columns],
        [],
    )
    for horizon in range(1, max(HORIZONS) + 1):
        is_used = (followed >= horizon) & (quarter + horizon <= origin)
        is_default = (followed == horizon) & (ending == DEFAULTED)
        if hazards and (is_used & is_default).sum() < _FEWEST_DEFAULTS:
            hazards.append(hazards[-1])
            continue
        share = min(1.0, _SURVIVORS / is_used.sum())
        rows = is_used & (is_default | (draw < share))
        sampled = model.fit(panel.loc[rows, columns], is_default[rows]).predict_proba(now)[:, 1]
        hazards.append(share * sampled / (share * sampled + 1 - sampled))
    return np.column_stack(hazards)
