"""The optional model-risk step of the quarterly flow."""

from typing import Annotated

from pydantic import Field

from obligor.settings._section import Section

BUDGETS = (0.0001, 0.001, 0.01)
FEWEST_RESAMPLES = 10


class ModelRiskSettings(Section):
    """This optional step measures what a wrong assumption could cost the model."""

    enabled: bool = False
    """If this is true, each release and its report also hold the bootstrap and the worst-case bounds."""
    resamples: int = Field(default=100, ge=FEWEST_RESAMPLES)
    """The bootstrap draws this many resamples of whole obligors."""
    designs: tuple[str, ...] = ("pit", "ttc")
    """These window specifications are assessed beside the champion, where they were fitted."""
    omitted: tuple[str, ...] = ()
    """These covariates are tried as omitted from the model. If the list is empty, the distance to default or
    the unselected candidates are tried."""
    budgets: tuple[Annotated[float, Field(ge=0)], ...] = BUDGETS
    """The portfolio's PD is bounded within each of these relative entropies, in nats per relationship."""
    significance: float = Field(default=0.01, gt=0, lt=1)
    """A challenger with a lower AIC counts as a finding below this p-value."""
    seed: int = Field(default=0, ge=0)
    """The same seed gives the same resamples."""
