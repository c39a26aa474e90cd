"""Macro terms on books with a persistent cycle of their own: noise stays out, and real effects get in."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import signal, stats
from scipy.special import expit

from obligor._rows import DEFAULTED, OPEN, Rows
from obligor.model._covariates.basis import Basis
from obligor.model._covariates.knots import cycle_term
from obligor.model._estimation.pool_and_sectors import estimate_pooled, estimate_sector
from obligor.model._estimation.steps import Inheritance
from obligor.model._estimation.targets import default_target, window_target
from obligor.settings._model import ModelSettings

LAGS = (0, 1, 2, 4)
BEFORE, AFTER = 8, 8  # quarters drawn around the book, for lags and for outcomes
EACH = 480  # rows a quarter, a tenth of which default: the cycle's noise outweighs the rows'
BOOKS = 100


def persistent(kind, shape, rng):
    """Series along the last axis, with a standard deviation near 1."""
    if kind == "walk":
        walk = rng.standard_normal(shape).cumsum(axis=-1)
        return (walk - walk.mean(axis=-1, keepdims=True)) / np.sqrt(shape[-1] / 6)
    roots = [0.8, 0.8] if kind == "smooth" else [kind]
    shocks = rng.standard_normal((*shape[:-1], 100 + shape[-1]))
    response = signal.lfilter([1], np.poly(roots), np.arange(200) == 0)
    return signal.lfilter([1], np.poly(roots), shocks)[..., 100:] / np.linalg.norm(response)


def two_recessions(length):
    """Like the yearly change in unemployment: two peaks of about two years each."""
    quarters = np.arange(length)
    series = sum(np.exp(-(((quarters - peak * length) / 3) ** 2)) for peak in (0.3, 0.7))
    return (series - series.mean()) / series.std()


@dataclass(frozen=True)
class Case:
    series: float | str = 0.9
    cycle: float | str = 0.9
    quarters: int = 40
    horizons: int = 1
    window: int = 0
    regions: int = 1
    role: str = "macro"
    effect: float = 0.0
    in_sector: bool = False
    is_required: bool = False

    def draw(self, rng):
        """The series and the log odds of default, both [regions, quarters]."""
        shape = (self.regions, BEFORE + self.quarters + AFTER)
        cycle = 0.25 * persistent(self.cycle, shape[1:], rng)
        if self.series == "recessions":
            series = two_recessions(shape[1])
        else:
            series = persistent(self.series, shape[1:], rng)
        if self.regions > 1:
            series = series + 0.7 * persistent(0.9, shape, rng)
            cycle = cycle + 0.15 * persistent(0.9, shape, rng)
        # The series leads to the middle of a window, or none of its lags could match the outcome.
        log_odds = -2.2 + cycle + self.effect * np.roll(series, self.window // 2, axis=-1)
        return np.broadcast_to(series, shape), np.broadcast_to(log_odds, shape)

    def rows(self, series, log_odds, each, rng):
        lanes, quarters = self.window or self.horizons, np.arange(self.quarters)
        region = np.arange(each) % self.regions
        # The same borrowers are seen from every origin, so outcomes overlap as they do in a real book.
        defaults = rng.random((each, log_odds.shape[1])) < expit(log_odds[region])
        ahead = defaults[:, BEFORE + quarters[:, None] + np.arange(lanes)].transpose(1, 0, 2)
        is_default = ahead.any(axis=2).ravel()
        columns = {
            "_followed": np.where(is_default, ahead.argmax(axis=2).ravel() + 1, lanes).astype("i1"),
            "_ending": np.where(is_default, DEFAULTED, OPEN).astype("i1"),
        }
        lagged = {f"x {lag}": series[:, BEFORE + quarters - lag] for lag in LAGS}
        starts = np.arange(self.quarters + 1) * each
        if self.regions == 1:
            return Rows(quarters, starts, columns, {name: values[0] for name, values in lagged.items()})
        by_row = {name: values[region].T.ravel().astype("f4") for name, values in lagged.items()}
        return Rows(quarters, starts, columns | by_row, {})

    def estimate(self, seed):
        rng = np.random.default_rng(seed)
        series, log_odds = self.draw(rng)
        rows = self.rows(series, log_odds, EACH, rng)
        details = {"is_shared": self.regions == 1, "sign": 0 if self.is_required else 1}
        lags = LAGS[:1] if self.is_required or self.role == "excess" else LAGS
        basis = Basis(
            cycle_term("x", f"x {lag}", series.ravel(), self.role, lag=lag, **details) for lag in lags
        )
        flags = np.full(len(lags), self.is_required), np.ones(len(lags), bool)

        def problem(rows):
            target = window_target(rows, self.window) if self.window else default_target(rows, self.horizons)
            design = basis.design(rows, target.delay)
            found = target.problem(basis, design, self.quarters, *flags, ModelSettings(), 1)
            return replace(found, is_published=True)

        # An excess term starts in the model, so it meets the entry test only after it has been out.
        start = np.zeros((self.horizons, 1), bool) if self.role == "excess" else None
        pooled = estimate_pooled(problem(rows), Inheritance(start))
        if not self.in_sector:
            return pooled
        own = self.rows(series, log_odds + 0.15 * persistent(0.9, log_odds.shape, rng), EACH // 2, rng)
        return estimate_sector(problem(own), Inheritance(), pooled, "retail", is_own=True)

    def share_selected(self, books=BOOKS):
        return np.mean([self.estimate(seed).is_chosen.any(axis=1) for seed in range(books)])

    def share_rejected(self, books=BOOKS):
        """How often the t-test of coefficients.parquet finds an effect at 5%."""
        estimates = [self.estimate(seed) for seed in range(books)]
        ratios = np.array([found.theta[0, 1] / np.sqrt(found.variances[0, 0, 1]) for found in estimates])
        return np.mean(abs(ratios) > stats.t.isf(0.025, self.quarters - 1))


NOISE = {
    "autoregression of 0.8": Case(series=0.8),
    "autoregression of 0.95": Case(series=0.95),
    "smooth": Case(series="smooth", cycle="smooth"),
    "random walk": Case(series="walk", cycle="walk"),
    "12 quarters": Case(quarters=12),
    "60 quarters": Case(quarters=60),
    "8 horizons": Case(quarters=24, horizons=8),
    "window": Case(window=4),
    "regional": Case(regions=8),
    "excess": Case(role="excess"),
    "sector": Case(in_sector=True),
}
REAL = Case(series="recessions", effect=0.4)
EFFECTS = {
    "pool": REAL,
    "window": replace(REAL, window=4),
    "regional": replace(REAL, regions=8),
    "sector": replace(REAL, in_sector=True),
}
REQUIRED = {
    "pool": Case(is_required=True),
    "16 quarters": Case(is_required=True, quarters=16),
    "regional": Case(is_required=True, regions=8),
    "sector": Case(is_required=True, in_sector=True),
}


@pytest.mark.parametrize("name", NOISE)
def test_a_persistent_series_of_noise_is_rarely_selected(name):
    assert NOISE[name].share_selected() < 0.05


@pytest.mark.parametrize("name", EFFECTS)
def test_a_strong_effect_over_two_recessions_is_found(name):
    assert EFFECTS[name].share_selected(books=30) >= 0.8


@pytest.mark.parametrize("name", REQUIRED)
def test_the_standard_error_of_noise_covers_zero(name):
    assert REQUIRED[name].share_rejected(books=60) <= 0.05


def test_the_standard_error_of_a_real_effect_leaves_it_significant():
    assert replace(REAL, is_required=True).share_rejected(books=30) >= 0.9


@pytest.mark.parametrize("quarters", [1, 2, 3])
@pytest.mark.parametrize("regions", [1, 8])
def test_a_few_quarters_prove_nothing(quarters, regions):
    found = Case(quarters=quarters, regions=regions).estimate(seed=0)
    assert not found.is_chosen.any()
    assert np.isfinite(found.p_value).all()
