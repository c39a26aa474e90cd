"""The settings of a workspace: their schema, the presets, and the commented file."""

from obligor.settings._allowance import STANDARDS, AllowanceSettings, Scenario, StagingSettings
from obligor.settings._calibration import CalibrationSettings, LowDefaultSettings
from obligor.settings._capital import CapitalSettings
from obligor.settings._databases import PASSWORD_VARIABLE, DatabaseSettings
from obligor.settings._firms import FirmSettings
from obligor.settings._ledger import LedgerSource
from obligor.settings._loading import load_settings, preset_names, preset_values, validate_settings
from obligor.settings._model import (
    CREDIT_CYCLE,
    LADDER,
    MAX_HORIZONS,
    Covariate,
    ExcessSettings,
    MacroCovariate,
    ModelSettings,
    SelectionSettings,
    Specification,
)
from obligor.settings._model_risk import BUDGETS, FEWEST_RESAMPLES, ModelRiskSettings
from obligor.settings._operations import GateSettings, ScheduleSettings
from obligor.settings._questions import open_questions, require_answers
from obligor.settings._reference import Setting, list_settings
from obligor.settings._rendering import (
    Remarks,
    explain_settings,
    first_settings_file,
    merged,
    render_settings,
)
from obligor.settings._schema import Settings
from obligor.settings._sources import (
    ContractSource,
    FileFormat,
    FileOverride,
    Layout,
    MacroSeries,
    MacroSource,
    Source,
)
from obligor.settings._validation import EXITS, Thresholds, ValidationSettings
from obligor.settings._watchlist import WatchlistSettings

__all__ = [
    "LADDER",
    "Setting",
    "Settings",
    "explain_settings",
    "list_settings",
    "load_settings",
    "preset_names",
    "preset_values",
    "render_settings",
    "validate_settings",
]
