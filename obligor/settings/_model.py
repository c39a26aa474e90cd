"""The hazard models: their covariates, their specifications, and how they are fitted."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from obligor._link_names import Link
from obligor.settings._section import QuarterText, Section

MAX_HORIZONS = 16

Effect = Literal["increasing", "decreasing", "monotone", "free"]
Transform = Literal["level", "change", "growth", "quarterly_change", "quarterly_growth"]


class Covariate(Section):
    """A covariate that differs between relationships."""

    source: str | None = None
    transform: Literal["spline", "linear", "category"] | None = None
    effect: Effect = "free"
    knots: int | None = Field(default=None, ge=2, le=20)
    by: str | None = None
    excess_by: str | None = None
    quarters: int | None = Field(default=None, ge=1)


class MacroCovariate(Section):
    """A macro series, transformed."""

    series: str
    transform: Transform = "level"
    effect: Literal["increasing", "decreasing", "free"] = "free"
    lags: tuple[int, ...] = Field(default=(0, 1, 2, 4), min_length=1)
    is_regional: bool = False

    @field_validator("lags")
    @classmethod
    def _are_in_the_past(cls, lags: tuple[int, ...]) -> tuple[int, ...]:
        if not all(0 <= lag <= 16 for lag in lags):
            raise ValueError("each lag must be from 0 to 16 quarters")
        return tuple(sorted(set(lags)))


class Specification(Section):
    """A named model."""

    covariates: tuple[str, ...] = ()
    candidates: tuple[str, ...] = ()
    by_sector: bool = True
    window: int | None = Field(default=None, ge=1, le=MAX_HORIZONS)
    requires: str | None = None
    has_cycle: bool = False

    @model_validator(mode="after")
    def _has_a_cycle_only_by_horizon(self) -> Self:
        if self.has_cycle and self.window:
            raise ValueError("a specification with a window cannot have the cycle: leave one of them out")
        return self


_COVARIATES = {
    "score": Covariate(effect="monotone"),
    "score_change": Covariate(knots=4),
    "payment_score": Covariate(effect="decreasing"),
    "days_past_due": Covariate(effect="increasing"),
    "recent_days_past_due": Covariate(effect="increasing", knots=4),
    "worst_days_past_due": Covariate(effect="increasing", knots=4),
    "days_past_due_change": Covariate(knots=4),
    "months_on_book": Covariate(knots=8),
    "log_balance": Covariate(),
    "paydown": Covariate(knots=4),
    "contracts": Covariate(knots=3),
    "other_lenders_days_past_due": Covariate(effect="increasing", knots=4),
    "edr": Covariate(effect="increasing", knots=4),
    "book_excess": Covariate(excess_by="book", effect="increasing"),
    "sector_excess": Covariate(excess_by="sector", effect="increasing"),
    "lender_excess": Covariate(excess_by="lender_id", effect="increasing"),
    "region_excess": Covariate(excess_by="region", effect="increasing"),
    "vintage_excess": Covariate(excess_by="vintage", effect="increasing"),
    "sector_distance_to_default": Covariate(transform="linear", effect="decreasing"),
}
_MACRO = {
    "gdp_growth": MacroCovariate(series="GDPC1", transform="growth", effect="decreasing"),
    "unemployment_change": MacroCovariate(series="UNRATE", transform="change", effect="increasing"),
}
# From their usual values to those of 2009 in the United States.
_RECESSION = {"gdp_growth": 5.5, "unemployment_change": 3.5}
_SCORES = ("score", "score_change")
_OBLIGOR = ("payment_score", "@payment", "@contract", "@ratios")
_DISTANCE = "distance_to_default"
CREDIT_CYCLE = "credit_cycle"
_SPECIFICATIONS = {
    CREDIT_CYCLE: Specification(
        covariates=("@own_score", "@payment", "@contract", "@ratios", _DISTANCE, "@group_excess"),
        has_cycle=True,
    ),
    "full": Specification(covariates=_SCORES, candidates=(*_OBLIGOR, _DISTANCE, "@excess", "@macro")),
    "without_cycle": Specification(covariates=_SCORES, candidates=(*_OBLIGOR, _DISTANCE)),
    "score": Specification(covariates=("score",)),
    "score_edr": Specification(covariates=("score", "edr")),
    "score_edr_gdp": Specification(covariates=("score", "edr", "gdp_growth")),
    "score_edr_gdp_change": Specification(covariates=("score", "edr", "gdp_growth", "score_change")),
    "pit": Specification(candidates=("@fundamentals", "@macro"), by_sector=False, window=4),
    "ttc": Specification(candidates=("@fundamentals",), by_sector=False, window=12),
    "pit_dd": Specification(
        covariates=(_DISTANCE,),
        candidates=("@fundamentals", "@macro"),
        by_sector=False,
        window=4,
        requires=_DISTANCE,
    ),
    "ttc_dd": Specification(
        covariates=(_DISTANCE,), candidates=("@fundamentals",), by_sector=False, window=12, requires=_DISTANCE
    ),
}
_BUILT_IN: dict[str, dict[str, Any]] = {
    "covariates": _COVARIATES,
    "macro": _MACRO,
    "specifications": _SPECIFICATIONS,
}
LADDER = ("score", "score_edr", "score_edr_gdp", "score_edr_gdp_change")

_DESIGNS = ("pit", "ttc", "pit_dd", "ttc_dd")
# What new settings say. Those that name no champion keep `full`, so that an upgrade changes no one's model.
NEW_WORKSPACE = {"champion": CREDIT_CYCLE, "challengers": [*LADDER, "full", *_DESIGNS]}
# The simple rules' names in the backtest, and in words.
RULES = {
    "(last quarter)": "last quarter's default rate",
    "(last year)": "last year's default rate",
    "(mean so far)": "the mean default rate so far",
}


class ExcessSettings(Section):
    """The excess default rate (EDR): realised minus expected defaults, by lender and sector."""

    baseline: tuple[str, ...] = ("score", "@payment", "@contract")
    """Covariates of the one-quarter model that gives the expected defaults. No EDR terms."""
    recent_quarters: int = Field(default=4, ge=1)
    """The quarters that count as recent."""
    history_quarters: int = Field(default=12, ge=1)
    """The quarters used when the recent ones hold too few defaults."""
    min_defaults: int = Field(default=10, ge=1)
    """The realised defaults that a level of the fallback ladder needs."""
    prior_defaults: float = Field(default=10.0, gt=0)
    """Added to both realised and expected defaults in `excess_by` log ratios, to pull thin groups to 0."""


class SelectionSettings(Section):
    """The quarterly re-assessment of each sector's and horizon's covariates."""

    max_covariates: int = Field(default=10, ge=1)
    """The most covariates in one model."""
    entry_p_value: float = Field(default=0.01, gt=0, le=1)
    """A candidate enters below this p-value."""
    exit_p_value: float = Field(default=0.2, gt=0, le=1)
    """A covariate leaves above this p-value. The gap to entry_p_value keeps the choice from flapping."""
    max_variance_inflation: float = Field(default=10.0, gt=1)
    """A candidate more collinear than this with those chosen stays out. Twice this forces one out."""

    @model_validator(mode="after")
    def _leaves_a_gap(self) -> Self:
        if self.exit_p_value < self.entry_p_value:
            raise ValueError("exit_p_value must be at least entry_p_value")
        return self


class LeadingSeries(Section):
    """A macro series that turns before defaults do."""

    transform: Transform = "level"
    effect: Literal["increasing", "decreasing"] = "increasing"


_LEADING = {
    "DRTSCILM": LeadingSeries(),
    "NFCI": LeadingSeries(),
    "T10Y3M": LeadingSeries(effect="decreasing"),
    "ICSA": LeadingSeries(transform="growth"),
    "UNRATE": LeadingSeries(transform="change"),
    "GDPC1": LeadingSeries(transform="growth", effect="decreasing"),
}


class CycleForecastSettings(Section):
    """What the forecast of the credit cycle may draw on, where inbox/macro has it."""

    national_rates: tuple[str, ...] = ("DRBLACBS", "DRALACBS", "DRCLACBS", "DRCCLACBS", "DRSFRMACBS")
    """Series of default or delinquency rates with a longer history than the book's."""
    long_run_deviation: float = Field(default=0.45, ge=0, le=2)
    """The least standard deviation of the book's log default rate over whole cycles, for the TTC PD and the
    far horizons. The national rates or the book's own history may raise it."""
    leading: dict[str, LeadingSeries] = Field(default_factory=lambda: dict(_LEADING))
    """Series from which the national rates and the macro covariates are forecast, added to or replacing
    these. transform: as under [model.macro]. effect on defaults: increasing or decreasing."""
    recession: dict[str, float] = Field(default_factory=lambda: dict(_RECESSION))
    """How far each covariate under [model.macro] moves in a deep recession, added to or replacing these. For
    any other it is 2.5 standard deviations."""

    @field_validator("leading", "recession")
    @classmethod
    def _extends_the_built_in(cls, given: dict[str, Any], info: Any) -> dict[str, Any]:
        built_in: dict[str, Any] = _LEADING if info.field_name == "leading" else _RECESSION
        return built_in | given


class ModelSettings(Section):
    """The hazard models. docs/model.md explains each setting."""

    horizons: int = Field(default=8, ge=1, le=MAX_HORIZONS)
    """Quarters ahead that are fitted and published, up to 16. `score --horizons` goes on to 40."""
    link: Link = "logit"
    """logit, probit or cloglog."""
    engine: Literal["native", "statsmodels"] = "native"
    """statsmodels fits the same model as a slow reference."""
    first_origin: QuarterText | None = Field(default=None, examples=["2015Q4"])
    """The first quarter to be fitted and backtested. Unset: the data's first quarter plus warmup_quarters."""
    warmup_quarters: int = Field(default=8, ge=1)
    """Quarters of outcomes before the first origin."""
    champion: str = "full"
    """The specification whose PDs are published. credit_cycle forecasts the cycle; unset, it is full."""
    challengers: tuple[str, ...] = (*LADDER, "full", "without_cycle", *_DESIGNS)
    """The specifications that are backtested beside it. Those that you add below always are."""
    payoff_covariates: tuple[str, ...] = ("score", "months_on_book", "log_balance", "paydown", "contracts")
    """Covariates of the second hazard, for closing without a default."""
    knots: int = Field(default=6, ge=2, le=20)
    """Knots of a spline, unless its covariate says otherwise."""
    refresh_quarters: int = Field(default=4, ge=1)
    """Knots, smoothing, the payment score and the EDR's baseline are re-derived this often (4: each Q4)."""
    min_defaults: int = Field(default=20, ge=1)
    """With fewer defaults a sector takes the pooled model, and the whole book a constant rate."""
    pooled_relationships: int = Field(default=25_000, ge=100)
    """The pooled models take a sample of at most this many relationships a quarter. Sectors use all."""
    exclude_quarters_before_default: int = Field(default=0, ge=0, le=3)
    """Window specifications (pit, ttc) leave out records this close to a default when they are fitted."""
    confidence: float = Field(default=0.9, gt=0, lt=1)
    """The coverage of the bands on PDs."""
    loss_given_default: float = Field(default=0.45, ge=0, le=1)
    """The share of the balance that a default loses, for expected loss."""
    selection: SelectionSettings = Field(default_factory=SelectionSettings)
    cycle: CycleForecastSettings = Field(default_factory=CycleForecastSettings)
    edr: ExcessSettings = Field(default_factory=ExcessSettings)
    covariates: dict[str, Covariate] = Field(default_factory=lambda: dict(_COVARIATES))
    """Covariates, added to or replacing these. source: the column (default: the name). transform: spline,
    linear or category. effect on the PD: increasing, decreasing, monotone (either way) or free. knots. by: a
    second column, which makes it an interaction. excess_by: a category column, whose levels' log ratio of
    realised to expected defaults over the last `quarters` becomes the covariate."""
    macro: dict[str, MacroCovariate] = Field(default_factory=lambda: dict(_MACRO))
    """Macro covariates, added to or replacing these. transform: level, change or growth over a year,
    quarterly_change or quarterly_growth. lags: the quarters to choose from, for each horizon (default
    [0, 1, 2, 4]). is_regional: take the value of the relationship's region."""
    specifications: dict[str, Specification] = Field(default_factory=lambda: dict(_SPECIFICATIONS))
    """Named models, added to or replacing these. covariates are always in; candidates are re-assessed each
    quarter. Groups: @payment, @contract (your own columns and interactions), @ratios, @excess, @macro,
    @group_excess (@excess without the book's own), @own_score (your score and its change, if you have one),
    @fundamentals (@ratios where there are statements, else @payment). has_cycle: estimate and forecast the
    credit cycle with it. window: one model of default within
    that many quarters, in place of one a horizon."""

    @field_validator("covariates", "macro", "specifications")
    @classmethod
    def _extends_the_built_in(cls, given: dict[str, Any], info: Any) -> dict[str, Any]:
        return _BUILT_IN[info.field_name] | given

    @model_validator(mode="after")
    def _names_known_specifications(self) -> Self:
        for name in (self.champion, *self.challengers):
            if name not in self.specifications:
                raise ValueError(
                    f"{name!r} is not a specification. Choose from: {', '.join(self.specifications)}"
                )
        if self.specifications[self.champion].window or self.specifications[self.champion].requires:
            raise ValueError(
                "the champion gives term structures every quarter, so it can have no window or requires"
            )
        if reserved := {"payoff", "baseline", "payment_score"} & set(self.specifications):
            raise ValueError(
                f"the pipeline's own model is named {min(reserved)!r}: rename your specification"
            )
        if twice := set(self.covariates) & set(self.macro):
            raise ValueError(f"{min(twice)!r} is under both covariates and macro: rename one")
        return self

    @property
    def backtested(self) -> dict[str, Specification]:
        """The champion, then its challengers."""
        added = [name for name in self.specifications if name not in _SPECIFICATIONS]
        if (
            self.specifications[CREDIT_CYCLE] != _SPECIFICATIONS[CREDIT_CYCLE]
        ):  # settings may predate the name
            added.append(CREDIT_CYCLE)
        return {name: self.specifications[name] for name in (self.champion, *self.challengers, *added)}
