"""What counts as a default, the sectors, and the data checks."""

import re
from typing import Literal

from pydantic import Field, field_validator

from obligor.settings._section import Section

_NAICS_SECTORS = {
    "agriculture": ("11",),
    "energy_mining": ("21", "22"),
    "construction": ("23",),
    "manufacturing": ("31", "32", "33"),
    "wholesale": ("42",),
    "retail": ("44", "45"),
    "transportation": ("48", "49"),
    "finance_real_estate": ("52", "53"),
    "business_services": ("51", "54", "55", "56"),
    "health_care": ("62",),
    "hospitality": ("71", "72"),
    "other_services": ("61", "81", "92"),
}


class DefaultSettings(Section):
    """These settings say what counts as a default. A change rebuilds the flags at the next ingest."""

    past_due_days: int = Field(default=90, ge=1, le=3650)
    """A relationship defaults when it is more than this many days past due in some month."""
    past_due_inclusive: bool = False
    """If this is true, a relationship also defaults at exactly past_due_days, as in "90 days or more"."""
    past_due_measure: Literal["weighted_mean", "worst_contract"] = "weighted_mean"
    """A relationship's days past due are the "weighted_mean" over its contracts by balance, or those of its
    "worst_contract"."""
    materiality_amount: float = Field(default=0.0, ge=0, lt=1e14)
    """Lateness counts only if the contracts beyond past_due_days hold more than this balance."""
    materiality_share: float = Field(default=0.0, ge=0, lt=1)
    """Lateness counts only if those contracts hold more than this share of the relationship's balance."""
    probation_quarters: int = Field(default=1, ge=0, le=400)
    """A relationship stays defaulted for this many quarters after its last quarter with a past-due
    trigger."""
    events: tuple[str, ...] = ("bankruptcy", "litigation", "repossession", "charge_off")
    """These events default a relationship for good."""
    spread_across_lenders: bool = False
    """If this is true, a default with one lender defaults the obligor with all of its lenders."""


class SectorSettings(Section):
    """Each sector gets its own model. A file's `sector` column wins over its `naics`."""

    unclassified: str = Field(default="unclassified", min_length=1)
    """A contract belongs to this sector if its code is missing, or matches no prefix."""
    naics: dict[str, str] = Field(
        default_factory=lambda: dict(
            sorted((prefix, sector) for sector, prefixes in _NAICS_SECTORS.items() for prefix in prefixes)
        )
    )
    """Each NAICS prefix of 2 to 6 digits names a sector, and the longest match wins. Your entries are added
    to the built-in ones, or replace those of the same prefix."""

    @field_validator("naics")
    @classmethod
    def _over_the_usual_map(cls, given: dict[str, str]) -> dict[str, str]:
        for prefix, sector in given.items():
            if not re.fullmatch(r"[0-9]{2,6}", prefix) or not sector.strip():
                raise ValueError(f'{prefix!r} needs 2 to 6 digits and a sector, such as 484 = "trucking"')
        return dict(sorted((cls().naics | given).items()))


class CheckSettings(Section):
    """Every ingest checks the data. A critical check stops the run before anything changes, and warnings go
    into releases."""

    max_rejected_share: float = Field(default=0.05, ge=0, le=1)
    """A delivery with a greater share of its rows in quarantine is refused whole."""
    max_lost_default_share: float = Field(default=0.1, ge=0, le=1)
    """An ingest stops if a greater share of the bad loans is in quarantine, out of proportion to the other
    rows, or lies after the end of a tape that does not state one."""
    min_relationships: int = Field(default=30, ge=1)
    """A lender is compared with its previous quarter only if it had this many performing relationships."""
    max_row_ratio: float = Field(default=1.5, gt=1)
    """A check warns when a lender's rows for each reported month grow or shrink by more than this factor."""
    max_balance_ratio: float = Field(default=1.5, gt=1)
    """A check warns when a lender's total balance grows or shrinks by more than this factor."""
    max_unit_ratio: float = Field(default=30.0, gt=1)
    """An ingest stops when a lender's typical continuing balance grows or shrinks by more than this
    factor."""
    max_vanished_share: float = Field(default=0.25, ge=0, le=1)
    """A check warns when a greater share of a lender's delinquent relationships is missing from its next
    quarter."""
    max_missing_share: float = Field(default=0.5, ge=0, le=1)
    """A lender's quarter is incomplete when a greater share of its performing relationships is missing."""
    max_default_rate: float = Field(default=0.25, ge=0, le=1)
    """A check warns when a greater share of a lender's performing relationships defaults in one quarter."""
    severity: dict[str, Literal["critical", "warning"]] = Field(
        default_factory=dict, examples=[{"units_steady": "warning", "rows_steady": "critical"}]
    )
    """Name a check here to make it "critical" or a "warning"."""
