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
    """The values come from this column. If this is unset, the column has the covariate's name."""
    transform: Literal["spline", "linear", "category"] | None = None
    """The covariate enters as a "spline", as "linear" or as a "category". If this is unset, a number enters
    as a spline."""
    effect: Effect = "free"
    """Its effect on the PD is "increasing", "decreasing", "monotone" (either way) or "free"."""
    knots: int | None = Field(default=None, ge=2, le=20)
    """Its spline has this many knots. If this is unset, `knots` under [model] decides."""
    by: str | None = None
    """Naming a second column here makes the covariate an interaction of the two."""
    excess_by: str | None = None
    """Name a category column, or "book", to make the covariate the log ratio of realised to expected defaults
    in each of that column's levels."""
    quarters: int | None = Field(default=None, ge=1)
    """That log ratio covers this many quarters. If this is unset, `recent_quarters` under [model.edr]
    decides."""


class MacroCovariate(Section):
    """A macro series, transformed."""

    series: str
    """The values come from the series of this name in inbox/macro."""
    transform: Transform = "level"
    """The series enters as its "level", as its "change" or "growth" over a year, or as its "quarterly_change"
    or "quarterly_growth"."""
    effect: Literal["increasing", "decreasing", "free"] = "free"
    """Its effect on the PD is "increasing", "decreasing" or "free"."""
    lags: tuple[int, ...] = Field(default=(0, 1, 2, 4), min_length=1)
    """Each horizon chooses one of these lags, in quarters."""
    is_regional: bool = False
    """If this is true, each relationship takes the value of its own region."""

    @field_validator("lags")
    @classmethod
    def _are_in_the_past(cls, lags: tuple[int, ...]) -> tuple[int, ...]:
        if not all(0 <= lag <= 16 for lag in lags):
            raise ValueError("each lag must be from 0 to 16 quarters")
        return tuple(sorted(set(lags)))


class Specification(Section):
    """A named model."""

    covariates: tuple[str, ...] = ()
    """These covariates, or groups of them, are always in the model."""
    candidates: tuple[str, ...] = ()
    """These covariates, or groups of them, are re-assessed each quarter."""
    by_sector: bool = True
    """If this is true, each sector gets its own model. If not, one model serves the whole book."""
    window: int | None = Field(default=None, ge=1, le=MAX_HORIZONS)
    """If this is set, one model of default within this many quarters takes the place of one model for each
    horizon."""
    requires: str | None = None
    """The specification is fitted only where the data have this covariate."""
    has_cycle: bool = False
    """If this is true, the credit cycle is estimated with the model, and forecast."""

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


class ExcessSettings(Section):
    """The excess default rate (EDR) is realised minus expected defaults, by lender and sector."""

    baseline: tuple[str, ...] = ("score", "@payment", "@contract")
    """The one-quarter model that gives the expected defaults has these covariates. They may hold no EDR
    terms."""
    recent_quarters: int = Field(default=4, ge=1)
    """This many quarters count as recent."""
    history_quarters: int = Field(default=12, ge=1)
    """This many quarters are used when the recent ones hold too few defaults."""
    min_defaults: int = Field(default=10, ge=1)
    """A level of the fallback ladder needs this many realised defaults."""
    prior_defaults: float = Field(default=10.0, gt=0)
    """This number is added to both realised and expected defaults in `excess_by` log ratios, to pull thin
    groups towards 0."""


class SelectionSettings(Section):
    """Each sector's and horizon's covariates are re-assessed every quarter."""

    max_covariates: int = Field(default=10, ge=1)
    """One model has at most this many covariates."""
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
    """The series is transformed as under [model.macro]."""
    effect: Literal["increasing", "decreasing"] = "increasing"
    """Its effect on defaults is "increasing" or "decreasing"."""


_LEADING = {
    "DRTSCILM": LeadingSeries(),
    "NFCI": LeadingSeries(),
    "T10Y3M": LeadingSeries(effect="decreasing"),
    "ICSA": LeadingSeries(transform="growth"),
    "UNRATE": LeadingSeries(transform="change"),
    "GDPC1": LeadingSeries(transform="growth", effect="decreasing"),
}


class CycleForecastSettings(Section):
    """The forecast of the credit cycle may draw on these series, where inbox/macro has them."""

    national_rates: tuple[str, ...] = ("DRBLACBS", "DRALACBS", "DRCLACBS", "DRCCLACBS", "DRSFRMACBS")
    """These series are default or delinquency rates with a longer history than the book's."""
    long_run_deviation: float = Field(default=0.45, ge=0, le=2)
    """The book's log default rate has at least this standard deviation over whole cycles, for the TTC PD and
    the far horizons. The national rates or the book's own history may raise it."""
    leading: dict[str, LeadingSeries] = Field(default_factory=lambda: dict(_LEADING))
    """The national rates and the macro covariates are forecast from these series. Your entries are added to
    the built-in ones, or replace those of the same name."""
    recession: dict[str, float] = Field(default_factory=lambda: dict(_RECESSION))
    """Each covariate under [model.macro] moves this far in a deep recession, and one that is not listed moves
    by 2.5 standard deviations. Your entries are added to the built-in ones, or replace those of the same
    name."""

    @field_validator("leading", "recession")
    @classmethod
    def _extends_the_built_in(cls, given: dict[str, Any], info: Any) -> dict[str, Any]:
        built_in: dict[str, Any] = _LEADING if info.field_name == "leading" else _RECESSION
        return built_in | given


class ModelSettings(Section):
    """These settings say which hazard models are fitted, and how."""

    horizons: int = Field(default=8, ge=1, le=MAX_HORIZONS)
    """PDs are fitted and published for this many quarters ahead, up to 16. `obligor score` can go on to
    40."""
    link: Link = "logit"
    """The hazards use the "logit", "probit" or "cloglog" link."""
    engine: Literal["native", "statsmodels"] = "native"
    """The "native" engine fits the models. The "statsmodels" engine fits the same ones, as a slow
    reference."""
    first_origin: QuarterText | None = Field(default=None, examples=["2015Q4"])
    """This is the first quarter to be fitted and backtested. If it is unset, it is the data's first quarter
    plus warmup_quarters."""
    warmup_quarters: int = Field(default=8, ge=1)
    """This many quarters of outcomes come before the first origin."""
    champion: str = "full"
    """The PDs of this specification are published. "credit_cycle" forecasts the cycle, and "full" does
    not."""
    challengers: tuple[str, ...] = (*LADDER, "full", "without_cycle", *_DESIGNS)
    """These specifications are backtested beside the champion, as are all that you define yourself."""
    payoff_covariates: tuple[str, ...] = ("score", "months_on_book", "log_balance", "paydown", "contracts")
    """The second hazard, that of closing without a default, has these covariates."""
    knots: int = Field(default=6, ge=2, le=20)
    """A spline has this many knots, unless its covariate says otherwise."""
    refresh_quarters: int = Field(default=4, ge=1)
    """Knots, smoothing, the payment score and the EDR's baseline are derived anew once in this many quarters.
    With 4, that is in each fourth quarter of a year."""
    min_defaults: int = Field(default=20, ge=1)
    """With fewer defaults a sector takes the pooled model, and the whole book a constant rate."""
    pooled_relationships: int = Field(default=25_000, ge=100)
    """The pooled models take a sample of at most this many relationships a quarter. Sectors use all."""
    exclude_quarters_before_default: int = Field(default=0, ge=0, le=3)
    """Window specifications, such as pit and ttc, are fitted without the records that lie within this many
    quarters of a default."""
    confidence: float = Field(default=0.9, gt=0, lt=1)
    """The bands on PDs have this coverage."""
    loss_given_default: float = Field(default=0.45, ge=0, le=1)
    """Expected loss assumes that a default loses this share of the balance."""
    selection: SelectionSettings = Field(default_factory=SelectionSettings)
    cycle: CycleForecastSettings = Field(default_factory=CycleForecastSettings)
    edr: ExcessSettings = Field(default_factory=ExcessSettings)
    covariates: dict[str, Covariate] = Field(default_factory=lambda: dict(_COVARIATES))
    """These covariates differ between relationships. Your entries are added to the built-in ones, or replace
    those of the same name."""
    macro: dict[str, MacroCovariate] = Field(default_factory=lambda: dict(_MACRO))
    """These covariates are macro series. Your entries are added to the built-in ones, or replace those of the
    same name."""
    specifications: dict[str, Specification] = Field(default_factory=lambda: dict(_SPECIFICATIONS))
    """A specification is a named model. Your entries are added to the built-in ones, or replace those of the
    same name. Their lists may name the groups @payment, @contract (your own columns and interactions),
    @ratios, @excess, @macro, @group_excess (@excess without the book's own), @own_score (your score and its
    change, if you have one) and @fundamentals (@ratios where there are statements, else @payment)."""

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
