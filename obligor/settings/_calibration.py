"""The calibration step."""

from typing import Annotated, Literal

from pydantic import Field

from obligor.settings._section import Section

_Floor = Annotated[float, Field(ge=0, lt=1)]


class LowDefaultSettings(Section):
    """Prudent PDs for sectors and grades with too few defaults."""

    min_defaults: int = Field(default=20, ge=1)
    """A sector or grade with fewer defaults than this takes an upper bound. No curve is fitted to fewer."""
    method: Literal["multi-period", "pooled", "correlated", "mode"] = "multi-period"
    """multi-period, pooled, correlated or mode."""
    confidence: float = Field(default=0.9, gt=0, lt=1)
    """The confidence of the bounds. The mode method always starts from 0.5."""
    rho: float = Field(default=0.12, ge=0, lt=0.5)
    """The asset correlation."""
    theta: float = Field(default=0.3, ge=0, lt=1)
    """The correlation of the systematic factor from one year to the next."""


class CycleSettings(Section):
    """Each sector's factor, correlation and PIT-ness, and the through-the-cycle (TTC) PDs."""

    method: Literal["long-run", "regression"] = "long-run"
    """long-run: the TTC PD is the PD under the long-run distribution of the champion's cycle. regression: it
    comes from the macro factors below, as it does for a champion without a cycle."""
    series: tuple[str, ...] | None = Field(default=None, examples=[["GDPC1", "UNRATE"]])
    """The macro series that may be a factor. Unset: all national ones."""
    transform: Literal["auto", "log-change", "change", "level"] = "auto"
    """log-change or change over a year, level, or auto: log-change for a positive series, else level."""
    normalisation: Literal["empirical", "fitted", "standard-score"] = "empirical"
    """empirical, fitted or standard-score."""
    max_lag: int = Field(default=8, ge=0, le=8)
    """The longest lag of a factor, in quarters."""
    trend: bool = False
    """Allow a steady drift in the TTC PD."""
    window_quarters: int = Field(default=4, ge=1, le=8)
    """The regression compares means of this many quarters. 1 needs thousands of defaults a quarter."""
    min_quarters: int = Field(default=20, ge=4)
    """A regression on fewer changes, or a long-run rate over fewer quarters, is not trusted."""
    signs: dict[str, Literal[1, -1]] = Field(default_factory=dict, examples=[{"HOUST": 1}])
    """1 for a series that is high in good times, -1 for one that is high in bad times. Series that are not
    listed follow their effect under [model.macro], or else the data."""


class CalibrationSettings(Section):
    """Grade PDs, prudent PDs and TTC PDs. None of this changes the best estimate. See docs/calibration.md."""

    history_years: int = Field(default=10, ge=1, le=100)
    """Grade PDs rest on the out-of-sample outcomes of at most this many yearly cohorts."""
    target_pd: float | None = Field(default=None, gt=0, lt=1, examples=[0.025])
    """Also recalibrate the grade PDs to this mean over today's book."""
    method: Literal["scaled-lr", "scaled-pd", "invariant-ar", "invariant-default-profile"] = "scaled-lr"
    """How: scaled-lr, scaled-pd, invariant-ar or invariant-default-profile."""
    floor: _Floor = 0.0005
    """The lowest conservative PD."""
    margin_confidence: float = Field(default=0.9, ge=0.5, lt=1)
    """The margin of conservatism covers the error of a sector's long-run default rate at this confidence."""
    margin_add_on: float = Field(default=0.0, ge=0, le=10)
    """A further margin for known deficiencies, as a share of the best estimate: 0.1 adds a tenth."""
    low_default: LowDefaultSettings = Field(default_factory=LowDefaultSettings)
    cycle: CycleSettings = Field(default_factory=CycleSettings)
    sector_floors: dict[str, _Floor] = Field(default_factory=dict, examples=[{"Construction": 0.001}])
    """Floors of single sectors, in place of `floor`."""
