"""The calibration step."""

from typing import Annotated, Literal

from pydantic import Field

from obligor.settings._section import Section

_Floor = Annotated[float, Field(ge=0, lt=1)]


class LowDefaultSettings(Section):
    """Sectors and grades with too few defaults get prudent PDs."""

    min_defaults: int = Field(default=20, ge=1)
    """A sector or grade with fewer defaults than this takes an upper bound. No curve is fitted to fewer."""
    method: Literal["multi-period", "pooled", "correlated", "mode"] = "multi-period"
    """The bounds are worked out by the "multi-period", "pooled", "correlated" or "mode" method."""
    confidence: float = Field(default=0.9, gt=0, lt=1)
    """The bounds hold with this confidence. The mode method always starts from 0.5."""
    rho: float = Field(default=0.12, ge=0, lt=0.5)
    """The bounds assume this asset correlation."""
    theta: float = Field(default=0.3, ge=0, lt=1)
    """The systematic factor has this correlation from one year to the next."""


class CycleSettings(Section):
    """These settings govern each sector's factor, correlation and PIT-ness, and the through-the-cycle (TTC)
    PDs."""

    method: Literal["long-run", "regression"] = "long-run"
    """With "long-run", the TTC PD is the PD under the long-run distribution of the champion's cycle. With
    "regression", it comes from macro factors, as it does for a champion without a cycle."""
    series: tuple[str, ...] | None = Field(default=None, examples=[["GDPC1", "UNRATE"]])
    """Only these macro series may be a factor. If this is unset, all national ones may."""
    transform: Literal["auto", "log-change", "change", "level"] = "auto"
    """A series enters as its "log-change" or "change" over a year, or as its "level". With "auto", a positive
    series enters as its log-change and any other as its level."""
    normalisation: Literal["empirical", "fitted", "standard-score"] = "empirical"
    """A factor is made standard normal by its "empirical" distribution, by a "fitted" one, or by its
    "standard-score"."""
    max_lag: int = Field(default=8, ge=0, le=8)
    """A factor may lag by at most this many quarters."""
    trend: bool = False
    """If this is true, the TTC PD may drift steadily over time."""
    window_quarters: int = Field(default=4, ge=1, le=8)
    """The regression compares means of this many quarters. A window of 1 needs thousands of defaults a
    quarter."""
    min_quarters: int = Field(default=20, ge=4)
    """A regression on fewer changes, or a long-run rate over fewer quarters, is not trusted."""
    signs: dict[str, Literal[1, -1]] = Field(default_factory=dict, examples=[{"HOUST": 1}])
    """Give 1 for a series that is high in good times, and -1 for one that is high in bad times. Series that
    are not listed follow their effect under [model.macro], or else the data."""


class CalibrationSettings(Section):
    """Calibration gives grade PDs, prudent PDs and TTC PDs. None of this changes the best estimate."""

    history_years: int = Field(default=10, ge=1, le=100)
    """Grade PDs rest on the out-of-sample outcomes of at most this many yearly cohorts."""
    target_pd: float | None = Field(default=None, gt=0, lt=1, examples=[0.025])
    """If this is set, the grade PDs are also recalibrated to this mean over today's book."""
    method: Literal["scaled-lr", "scaled-pd", "invariant-ar", "invariant-default-profile"] = "scaled-lr"
    """They are recalibrated by the "scaled-lr", "scaled-pd", "invariant-ar" or "invariant-default-profile"
    method."""
    floor: _Floor = 0.0005
    """No conservative PD is lower than this."""
    margin_confidence: float = Field(default=0.9, ge=0.5, lt=1)
    """The margin of conservatism covers the error of a sector's long-run default rate at this confidence."""
    margin_add_on: float = Field(default=0.0, ge=0, le=10)
    """This further margin covers known deficiencies. It is a share of the best estimate, so 0.1 adds a
    tenth."""
    low_default: LowDefaultSettings = Field(default_factory=LowDefaultSettings)
    cycle: CycleSettings = Field(default_factory=CycleSettings)
    sector_floors: dict[str, _Floor] = Field(default_factory=dict, examples=[{"Construction": 0.001}])
    """A sector that is listed here takes its own floor in place of `floor`."""
