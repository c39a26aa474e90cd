"""The loss allowance."""

from collections import defaultdict
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from obligor.quarters import parse_quarter
from obligor.settings._section import QuarterText, Section

STANDARDS = {"cecl": "CECL", "ifrs9": "IFRS 9"}
"""Each standard's name in settings and tables, and in words."""

_Share = Annotated[float, Field(ge=0, le=1)]
_WEIGHT_TOLERANCE = 1e-6


class Scenario(Section):
    """One course of the economy. Without a percentile or paths, it is the model's own forecast."""

    weight: float = Field(gt=0, le=1)
    """The scenario has this probability. The weights of the scenarios in force must add up to 1."""
    percentile: float | None = Field(default=None, gt=0, lt=1)
    """The credit cycle runs at this point of its forecast's range. At 0.9, one future in ten is worse."""
    paths: dict[str, Annotated[tuple[float, ...], Field(min_length=1)]] = Field(default_factory=dict)
    """Each of these macro series takes these values, one for each coming quarter. Write "GDPC1:growth" for a
    quarter's growth at a yearly rate, in per cent."""
    as_of: QuarterText | None = None
    """The scenario is in force from this quarter's release, until scenarios with a later `as_of` take over.
    Its paths start in the quarter after. If this is unset, they start anew after every release."""

    @model_validator(mode="after")
    def _has_one_driver(self) -> Self:
        if self.percentile is not None and self.paths:
            raise ValueError("give a percentile or paths, and not both")
        return self


# With these points and weights (Swanson's rule), the mean and variance are nearly those of the whole range.
_SCENARIOS = {
    "upside": Scenario(weight=0.3, percentile=0.1),
    "baseline": Scenario(weight=0.4, percentile=0.5),
    "downside": Scenario(weight=0.3, percentile=0.9),
}


class Overlay(Section):
    """An amount that management adds to the modelled allowance."""

    amount: float = Field(gt=-1e13, lt=1e13)
    """This amount is added. A negative one is taken off."""
    reason: str
    """The report gives this reason for it."""
    first_quarter: QuarterText
    """It applies from this quarter."""
    last_quarter: QuarterText | None = None
    """It applies up to this quarter. If this is unset, it applies in its first quarter alone."""
    standard: Literal["cecl", "ifrs9"] | None = None
    """It applies under this standard alone. If this is unset, it applies under both."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not self.reason.strip():
            raise ValueError("write the reason for the overlay")
        if not self.quarters:
            raise ValueError("last_quarter is before first_quarter")
        return self

    @property
    def quarters(self) -> range:
        last = self.last_quarter or self.first_quarter
        return range(parse_quarter(self.first_quarter), parse_quarter(last) + 1)


class StagingSettings(Section):
    """These settings say when a performing contract is in stage 2 of IFRS 9."""

    pd_ratio: float = Field(default=2.0, gt=1)
    """Risk has risen significantly if the yearly PD over the remaining life is this many times the one that
    was forecast at origination for the same quarters."""
    pd_increase: _Share = 0.0
    """That yearly PD must also have risen by this much."""
    low_risk_pd: _Share = 0.003
    """A contract whose one-year PD is below this has low risk, and no rise moves it. 0 turns that off."""
    past_due_days: int = Field(default=30, ge=0, le=90)
    """A contract that is more than this many days past due is in stage 2, whatever its PD."""
    probation_quarters: int = Field(default=1, ge=0, le=8)
    """After its last quarter in default or with a cause for stage 2, a contract stays in stage 2 for this
    many further quarters."""
    older_loans: Literal["first_forecast", "stage_2"] = "first_forecast"
    """A contract that is older than its first forecast is compared with that "first_forecast", or is in
    "stage_2" unless its risk is low."""


class AllowanceSettings(Section):
    """Every release has a loss allowance under CECL and under IFRS 9. None of this changes a PD."""

    standard: Literal["cecl", "ifrs9"] = "cecl"
    """The report's first page and `obligor allowance` show this standard, "cecl" or "ifrs9"."""
    default_interest_rate: _Share = 0.05
    """A contract without a usable interest rate takes the mean of the others'. If none has one, all take this
    yearly rate."""
    max_interest_rate: float = Field(default=2.0, gt=0)
    """A yearly interest rate above this, which is 200% by default, is taken for a mistake."""
    discount_cecl: bool = False
    """If this is true, losses are discounted under CECL too."""
    missed_instalments: int = Field(default=0, ge=0, le=12)
    """A borrower who defaults is taken to have missed this many monthly instalments before that month."""
    prepayment_scale: float = Field(default=1.0, ge=0, le=10)
    """The payoff hazard is multiplied by this to give prepayment. 0 allows for no prepayment."""
    conversion_factor: _Share = 0.4
    """This share of an undrawn limit is taken to be drawn by the time of a default."""
    are_limits_cancellable: bool = False
    """If this is true, the lender may cancel undrawn limits at will, and CECL holds nothing against them."""
    segment: str = "sector"
    """Loss given default differs by this column: sector, lender_id, region, or one of your own categories."""
    use_realised_losses: bool = True
    """If this is true, a contract with no loss given default of its own or of its segment takes the one that
    past write-offs and recoveries show. Otherwise it takes `loss_given_default` under [model]."""
    min_defaults: int = Field(default=20, ge=1)
    """A segment, or else the book, needs this many settled defaults for a realised loss given default."""
    workout_quarters: int = Field(default=4, ge=0, le=40)
    """A default is settled this many quarters after its write-off or cure, when its recoveries are in."""
    forecast_quarters: int | None = Field(default=None, ge=0, le=40, examples=[8])
    """The economy is forecast for this many quarters. If this is unset, it is `horizons` under [model]."""
    reversion_quarters: int | None = Field(default=None, ge=0, le=40, examples=[4])
    """After the forecast, the cycle returns to its long run in a straight line over this many quarters. If
    this is unset, it goes 7% of the remaining way in each quarter."""
    staging: StagingSettings = Field(default_factory=StagingSettings)
    loss_given_default: dict[str, _Share] = Field(default_factory=dict, examples=[{"Construction": 0.6}])
    """A segment that is listed here takes this loss given default, unless a contract has its own."""
    scenarios: dict[str, Scenario] = Field(
        default_factory=dict,
        examples=[
            {"usual": {"weight": 0.8}, "slump": {"weight": 0.2, "paths": {"UNRATE": [5.5, 7.0, 8.5, 9.0]}}}
        ],
    )
    """The allowance is the weighted mean of these scenarios' losses. Where none is in force, the cycle's
    10th, 50th and 90th percentiles have the weights 0.3, 0.4 and 0.3."""
    overlays: dict[str, Overlay] = Field(
        default_factory=dict,
        examples=[{"flood": {"amount": 250_000, "reason": "Flooded farms", "first_quarter": "2024Q4"}}],
    )
    """Each management overlay is a line of its own, beside the modelled allowance."""

    @field_validator("scenarios")
    @classmethod
    def _weights_add_up(cls, scenarios: dict[str, Scenario]) -> dict[str, Scenario]:
        totals: dict[str | None, float] = defaultdict(float)
        for scenario in scenarios.values():
            totals[scenario.as_of] += scenario.weight
        for as_of, total in totals.items():
            if abs(total - 1) > _WEIGHT_TOLERANCE:
                which = f" as of {as_of}" if as_of else ""
                raise ValueError(f"the weights{which} add up to {total:.7g}: make them add up to 1")
        return scenarios

    def scenarios_at(self, quarter: int) -> dict[str, Scenario]:
        """Those in force in a quarter."""
        starts = {
            name: parse_quarter(each.as_of) if each.as_of else 0 for name, each in self.scenarios.items()
        }
        latest = max((start for start in starts.values() if start <= quarter), default=None)
        return {name: self.scenarios[name] for name, start in starts.items() if start == latest} or _SCENARIOS
