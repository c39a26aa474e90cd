"""The capital step."""

from typing import Annotated, Literal

from pydantic import Field

from obligor.settings._section import Section

_AssetClass = Literal["corporate", "sme", "mortgage", "revolving", "transactor", "other_retail"]
_Confidence = Annotated[float, Field(gt=0, lt=1)]


class CapitalSettings(Section):
    """Each release has Basel IRB risk weights, and the distribution of the coming year's loss."""

    asset_class: _AssetClass = "corporate"
    """The book is "corporate", "sme", "mortgage", "revolving", "transactor" or "other_retail"."""
    sales: float | None = Field(default=None, ge=0, examples=[10.0])
    """Corporate and SME borrowers are taken to have these yearly sales, in millions of euros. If this is
    unset, no correlation is lowered for a firm's size."""
    collateral: Literal["unsecured", "financial", "receivables", "real_estate", "other_physical"] | None = (
        Field(default=None, examples=["unsecured"])
    )
    """The floor on the loss given default follows from this: "unsecured", "financial", "receivables",
    "real_estate" or "other_physical". If it is unset, only mortgages and revolving credit have that floor."""
    floors: bool = True
    """If this is false, neither PDs nor losses given default are raised to Basel's floors."""
    maturity_years: float = Field(default=2.5, ge=1, le=5)
    """An exposure whose maturity is not known takes this one."""
    graded_on: Literal["ttc_pd", "one_year_pd"] = "ttc_pd"
    """A relationship takes the PD of the grade that its "ttc_pd" falls in. With "one_year_pd" it keeps its
    published grade, and capital then moves with the cycle."""
    confidences: tuple[_Confidence, ...] = Field(default=(0.9, 0.99, 0.999), min_length=1)
    """The value at risk and the expected shortfall are given at these levels. The largest names'
    contributions are to the shortfall at the highest."""
    correlation: float | None = Field(default=None, ge=0, lt=1, examples=[0.12])
    """If this is set, the loss distribution has one factor with this asset correlation, in place of the
    cycle's forecast."""
    draws: int = Field(default=20_000, ge=1_000, le=1_000_000)
    """The loss distribution rests on this many simulated years."""
    largest_names: int = Field(default=50, ge=1, le=1_000)
    """This many obligors default one by one in the simulation. The others are taken in groups."""
    seed: int = Field(default=0, ge=0)
    """The same seed gives the same draws."""
    sector_classes: dict[str, _AssetClass] = Field(
        default_factory=dict, examples=[{"Retail trade": "other_retail"}]
    )
    """A sector that is listed here takes its own asset class in place of `asset_class`."""
