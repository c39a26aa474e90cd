"""Releases whose models are written by hand, so that a test has every kind of term, and known effects."""

from dataclasses import replace

import numpy as np
import pandas as pd

from obligor import Release
from obligor.model import Context, HazardModel, Scorer, Term
from obligor.model._covariates.basis import Basis
from obligor.settings import Settings
from obligor.store import write_manifest, write_table

HORIZONS = 4


def spline(column, *knots, **details):
    ends = {"low": knots[0], "high": knots[-1]}
    return Term(column, column, "spline", knots=tuple(map(float, knots)), **ends | details)


def category(column, *levels, **details):
    return Term(column, column, "category", levels=levels, **details)


def model(effects, *, intercepts=(-4.0,), sectors=(), link="logit", horizons=HORIZONS):
    """`effects` gives each term its parameters, which are the same in every sector and at every horizon."""
    basis = Basis(effects)
    own = [value for term in basis.terms for value in effects[term]]
    theta = np.array([[[intercept, *own]] * horizons for intercept in intercepts], float)
    return HazardModel(basis, link, sectors, theta)


def random_model(terms, rng, *, sectors=(), link="logit", horizons=HORIZONS, spread=0.15):
    basis = Basis(terms)
    theta = rng.normal(0, spread, (1 + len(sectors), horizons, basis.size))
    theta[:, :, 0] -= 2
    return HazardModel(basis, link, sectors, theta)


def made_release(folder, default, book, *, payoff=None, payment_score=None, context=None, own=None):
    """`book` holds its covariates, and `own` the kinds of those that are not built in."""
    settings = Settings.model_validate({"contracts": {"covariates": own or {}}}).model_dump(mode="json")
    ids = {"lender_id": "bank", "obligor_id": [f"{number:05}" for number in range(len(book))]}
    # What every release has.
    blank = ("score_change", "days_past_due", "days_past_due_change", "recent_days_past_due", "score")
    blank += ("worst_days_past_due", "paydown", "payment_score", "one_year_pd")
    usual = ids | {"sector": "retail", "balance": 1000.0} | dict.fromkeys(blank, np.nan)
    book = book.assign(**{name: values for name, values in usual.items() if name not in book})
    is_number = pd.api.types.is_numeric_dtype
    kinds = {name: "number" if is_number(kind) else "category" for name, kind in book.dtypes.items()}
    about = {"as_of": "2024Q4", "horizons": default.theta.shape[1], "confidence": 0.9}
    about |= {"score_source": "user", "sectors": settings["sectors"], "columns": kinds}
    certain = replace(default, covariance=np.zeros((*default.theta.shape, default.basis.size), "f4"))
    payoff = payoff or model({}, link=default.link, horizons=about["horizons"])
    folder.mkdir(exist_ok=True)
    scorer = Scorer(
        certain, payoff, payment_score or model({}, horizons=1), context or Context({}, {}), about
    )
    scorer.write(folder)
    write_table(folder, "covariates", book)
    manifest = dict.fromkeys(("published_at", "fingerprint", "reasons", "inputs", "summary"))
    manifest |= {"as_of": "2024Q4", "revision": 1, "is_simulated": True, "settings": settings}
    write_manifest(folder, manifest)
    return Release(folder)
