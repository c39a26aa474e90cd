"""The tables of `obligor.toml`, in the order in which the file shows them."""

from typing import Self

from pydantic import Field, model_validator

from obligor.settings._allowance import AllowanceSettings
from obligor.settings._calibration import CalibrationSettings
from obligor.settings._capital import CapitalSettings
from obligor.settings._compute import ComputeSettings
from obligor.settings._databases import DatabaseSettings
from obligor.settings._firms import FirmSettings
from obligor.settings._ledger import LedgerSettings, PaymentSource, ScheduleSource
from obligor.settings._model import ModelSettings
from obligor.settings._model_risk import ModelRiskSettings
from obligor.settings._operations import GateSettings, ScheduleSettings
from obligor.settings._section import Section
from obligor.settings._sources import ContractSource, EquitySource, FinancialSource, MacroSource, ScoreSource
from obligor.settings._validation import ValidationSettings
from obligor.settings._warehouse import CheckSettings, DefaultSettings, SectorSettings
from obligor.settings._watchlist import WatchlistSettings


class BookSettings(Section):
    """These settings say what the reports call this book, and what they warn of."""

    name: str = "Loan book"
    """The reports carry this name as their title."""
    is_simulated: bool = False
    """If this is true, every release and report is labelled as simulated."""
    caveats: tuple[str, ...] = ()
    """Every report repeats these known limits of the data."""


class Settings(Section):
    """These are the settings of an obligor workspace. A line that is commented out shows the default, or an
    example."""

    book: BookSettings = Field(default_factory=BookSettings)
    contracts: ContractSource = Field(default_factory=ContractSource)
    schedules: ScheduleSource = Field(default_factory=ScheduleSource)
    payments: PaymentSource = Field(default_factory=PaymentSource)
    ledger: LedgerSettings = Field(default_factory=LedgerSettings)
    macro: MacroSource = Field(default_factory=MacroSource)
    scores: ScoreSource = Field(default_factory=ScoreSource)
    financials: FinancialSource = Field(default_factory=FinancialSource)
    equity: EquitySource = Field(default_factory=EquitySource)
    database: DatabaseSettings = Field(default_factory=DatabaseSettings)
    sectors: SectorSettings = Field(default_factory=SectorSettings)
    defaults: DefaultSettings = Field(default_factory=DefaultSettings)
    checks: CheckSettings = Field(default_factory=CheckSettings)
    firms: FirmSettings = Field(default_factory=FirmSettings)
    model: ModelSettings = Field(default_factory=ModelSettings)
    validation: ValidationSettings = Field(default_factory=ValidationSettings)
    calibration: CalibrationSettings = Field(default_factory=CalibrationSettings)
    capital: CapitalSettings = Field(default_factory=CapitalSettings)
    watchlist: WatchlistSettings = Field(default_factory=WatchlistSettings)
    model_risk: ModelRiskSettings = Field(default_factory=ModelRiskSettings)
    allowance: AllowanceSettings = Field(default_factory=AllowanceSettings)
    gates: GateSettings = Field(default_factory=GateSettings)
    schedule: ScheduleSettings = Field(default_factory=ScheduleSettings)
    compute: ComputeSettings = Field(default_factory=ComputeSettings)

    @model_validator(mode="after")
    def _segments_are_a_category(self) -> Self:
        own = [name for name, kind in self.contracts.covariates.items() if kind == "category"]
        choices = ["sector", "lender_id", "region", *own]
        if self.allowance.segment not in choices:
            raise ValueError(
                f"allowance.segment is {self.allowance.segment!r}. Choose from: {', '.join(choices)}, or "
                "declare another category under [contracts.covariates]"
            )
        return self
