"""A release's loss distribution, with correlations that follow from the cycle's forecast."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from obligor._arguments import Floats
from obligor._vasicek import normal_density
from obligor.decisions._capital.adjustments import Note
from obligor.decisions._capital.losses import LossDistribution, distribution_of
from obligor.settings import CapitalSettings
from obligor.store import read_table

_EDGE = 1e-12  # The slope is taken no nearer to a PD of 0 or 1.


def forecast_losses(
    book: pd.DataFrame, folder: Path, one_year: int, settings: CapitalSettings
) -> tuple[LossDistribution, float]:
    """From the rows of `with_pds`. With it comes the mean correlation, weighted by expected loss."""
    # Those in default have nothing more to lose in the coming year.
    is_performing = ~book["is_defaulted"].to_numpy(bool)
    amounts = np.where(is_performing, book["exposure"] * book["loss_given_default"], 0.0)
    pds = np.where(is_performing, book["forecast_pd"], 0.0)
    sector = book["sector"].cat.codes.to_numpy()
    names = book["sector"].cat.categories
    if settings.correlation is None:
        deviation, economy_share = _uncertainty(folder, list(names), one_year)
        correlation = implied_correlation(pds, deviation[sector])
    else:
        correlation, economy_share = np.full(len(book), settings.correlation), np.ones(len(names))
    columns = {"sector": sector, "loss_at_default": amounts, "pd": pds, "correlation": correlation}
    rows = pd.DataFrame({name: book[name].array for name in ("obligor_id", "exposure")} | columns, copy=False)
    found = distribution_of(
        rows,
        economy_share,
        confidences=settings.confidences,
        draws=settings.draws,
        largest_names=settings.largest_names,
        seed=settings.seed,
    )
    return found, (amounts * pds * correlation).sum() / (found.expected_loss or np.nan)


def implied_correlation(pds: Floats, deviation: Floats) -> Floats:
    """The asset correlation at which a PD's log odds have this standard deviation, to the first order.

    Its probit then has the deviation s = sqrt(R / (1 - R)), and d probit / d log odds = p (1 - p) / n(G(p)).
    """
    inner = pds.clip(_EDGE, 1 - _EDGE)
    slope = deviation * inner * (1 - inner) / normal_density(ndtri(inner))
    return slope**2 / (1 + slope**2)


def basis_note(folder: Path, settings: CapitalSettings) -> Note:
    if settings.correlation is not None:
        return Note(
            "fixed_correlation",
            f"The loss distribution has one factor, with the asset correlation of {settings.correlation:g} "
            "that capital.correlation sets.",
        )
    if len(read_table(folder, "cycle_path", ["quarter"])):
        return Note(
            "cycle_forecast",
            "The loss distribution is as wide as the cycle's forecast is uncertain. That is the risk of the "
            "coming year given today, and is not Basel's correlation, which stands for any year of a cycle.",
        )
    return Note(
        "no_cycle",
        "The champion has no cycle. The loss distribution is centred on its PDs, and is as wide as the "
        "uncertainty of a separate forecast of the book's default rate, plus the gap between the two. That "
        "is not Basel's correlation.",
    )


def _uncertainty(folder: Path, sectors: list[str], one_year: int) -> tuple[Floats, Floats]:
    """The standard deviation of each sector's log default rate, and the economy's share of its variance."""
    cycle, own = np.zeros((2, len(sectors)))
    columns = ["sector", "horizon", "cycle_deviation", "own_deviation"]
    for row in read_table(folder, "rate_forecasts", columns).to_pylist():
        if row["horizon"] == one_year and row["sector"] in sectors:
            place = sectors.index(row["sector"])
            cycle[place], own[place] = row["cycle_deviation"], row["own_deviation"]
    deviation = np.hypot(cycle, own)
    return deviation, np.divide(cycle, deviation, out=np.ones(len(sectors)), where=deviation > 0) ** 2
