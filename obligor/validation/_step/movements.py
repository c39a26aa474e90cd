"""Each relationship's grade, and what moved since last quarter."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from obligor._arguments import Codes, Floats
from obligor.errors import FormatError
from obligor.store import read_table, write_table
from obligor.validation._findings.stability import Snapshot
from obligor.validation._judging.dossier import Dossier
from obligor.validation._judging.verdict import listing
from obligor.validation._statistics.forecasts import Counts

_NOTABLE_MOVE = 1.1
_NOTABLE_SHARE = 0.01
_UNTESTED_RATIO = 1.5
_LEAST_ORIGINS = 4
_RECENT_ORIGINS = 8


def write_grades(folder: Path, names: tuple[str, ...], grade: Codes, previous: Codes) -> None:
    """`previous` is -1 for a relationship that was not performing last quarter."""
    table = read_table(folder, "covariates", ["lender_id", "obligor_id", "sector", "one_year_pd"])
    if table.num_rows != len(grade):
        raise FormatError(
            f"{folder} holds another quarter's or model's tables. Write the model's tables again."
        )
    labels = pa.array(names, pa.string())
    table = table.append_column("grade", labels.take(grade))
    table = table.append_column("previous_grade", labels.take(pa.array(previous, mask=previous < 0)))
    write_table(folder, "grades", table)


def add_movements(dossier: Dossier, now: Snapshot, before: Snapshot, position: Codes) -> None:
    """Split each part's change in mean PD in three steps: some leave, the rest are re-scored, some enter.

    `position` is each earlier row's place in `now`, or -1. One that changes sector leaves one and enters
    another.
    """
    old = np.flatnonzero(position >= 0)
    new = position[old]
    is_same = before.sector[old] == now.sector[new]

    def totals(sector: Codes, values: Floats | None, keep: Any = slice(None)) -> Floats:
        by_sector = np.bincount(sector[keep], None if values is None else values[keep], len(dossier.sectors))
        return np.append(len(sector) if values is None else values.sum(), by_sector)

    size, previous_size = totals(now.sector, None), totals(before.sector, None)
    sector, step = now.sector[new], now.grade[new] - before.grade[old]
    stayers = totals(sector, None, is_same)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean, previous_mean = (
            totals(now.sector, now.pds) / size,
            totals(before.sector, before.pds) / previous_size,
        )
        then, since = (totals(sector, pds, is_same) / stayers for pds in (before.pds[old], now.pds[new]))
    then, since = (np.where(stayers > 0, means, previous_mean) for means in (then, since))
    dossier.tables.add(
        "movements",
        sector=list(dossier.parts),
        relationships=size,
        previous_relationships=previous_size,
        mean_pd=mean,
        previous_mean_pd=previous_mean,
        change_from_leavers=then - previous_mean,
        change_from_stayers=since - then,
        change_from_entrants=mean - since,
        entered=size - stayers,
        left=previous_size - stayers,
        upgraded=totals(sector, (step < 0).astype(float), is_same).astype(int),
        downgraded=totals(sector, (step > 0).astype(float), is_same).astype(int),
    )


def describe_movements(dossier: Dossier, folder: Path, champion: str, quarters: Counts) -> list[str]:
    """`quarters` are the champion's one-quarter forecasts and their outcomes."""
    book, *sectors = dossier.tables.rows("movements")
    sentences = []
    if book["relationships"] and book["previous_relationships"]:
        now, before = f"{book['mean_pd']:.2%}", f"{book['previous_mean_pd']:.2%}"
        direction = "rose" if book["mean_pd"] > book["previous_mean_pd"] else "fell"
        change = f"stayed at {now}" if now == before else f"{direction} from {before} to {now}"
        stayers, leavers, entrants = (
            f"{round(100 * book[f'change_from_{cause}'], 2) + 0.0:+.2f}".replace("-", "\N{MINUS SIGN}")
            for cause in ("stayers", "leavers", "entrants")
        )
        sentences.append(
            f"The mean PD {change}. In points: {stayers} from relationships that stayed, "
            f"{leavers} from those that defaulted or left, and {entrants} from new ones."
        )
    sentences.append(
        f"The performing book went from {book['previous_relationships']:,} relationships "
        f"to {book['relationships']:,}: "
        f"{book['entered']:,} entered and {book['left']:,} left. "
        f"Of the rest, {book['upgraded']:,} were upgraded and {book['downgraded']:,} downgraded."
    )
    if at_risk := quarters.relationships[-1, 0]:
        expected = at_risk * quarters.expected_rate[-1, 0]
        sentences.append(
            f"New defaults this quarter: {quarters.defaults[-1, 0]:,.0f}, against {expected:,.1f} expected."
        )
    return [*sentences, *_sector_moves(book, sectors), *_covariate_changes(folder, champion)]


def extrapolation_notes(tested: Counts, mean_pd: float | None) -> list[str]:
    """Warn when today's mean PD lies well outside all those whose outcome the backtest has seen."""
    rates = tested.expected_rate[tested.relationships[:, 0] > 0, 0]
    if len(rates) < _LEAST_ORIGINS or not mean_pd:
        return []
    if mean_pd > _UNTESTED_RATIO * rates.max():
        side = f"above the highest that has been backtested, {rates.max():.2%}"
    elif mean_pd < rates.min() / _UNTESTED_RATIO:
        side = f"below the lowest that has been backtested, {rates.min():.2%}"
    else:
        return []
    return [f"The mean PD of {mean_pd:.2%} is well {side}, so the tests say little about its level."]


def recent_miss_notes(bands: list[dict[str, Any]]) -> list[str]:
    """Warn of a run of cohorts that missed on one side, which the latest cohort alone would not show."""
    recent, notes = bands[-_RECENT_ORIGINS:], []
    above = sum(row["realised_rate"] > row["upper"] for row in recent)
    below = sum(row["realised_rate"] < row["lower"] for row in recent)
    for side, misses in (("above", above), ("below", below)):
        if misses >= _RECENT_ORIGINS / 2:
            notes.append(
                f"In {misses} of the last {len(recent)} cohorts, defaults were {side} the range of chance."
            )
    return notes


def _sector_moves(book: dict[str, Any], sectors: list[dict[str, Any]]) -> list[str]:
    large = [s for s in sectors if s["relationships"] >= _NOTABLE_SHARE * book["relationships"]]
    moves = {
        f"{s['sector']} ({s['previous_mean_pd']:.2%} to {s['mean_pd']:.2%})": abs(
            np.log(s["mean_pd"] / s["previous_mean_pd"])
        )
        for s in large
        if min(s["mean_pd"], s["previous_mean_pd"]) > 0
        and abs(s["mean_pd"] - s["previous_mean_pd"]) >= _NOTABLE_SHARE * book["mean_pd"]
    }
    names = sorted(
        (name for name in moves if moves[name] >= np.log(_NOTABLE_MOVE)), key=lambda name: -moves[name]
    )
    return [f"The mean PD moved most in {listing(names[:3])}."] if names and len(sectors) > 1 else []


def _covariate_changes(folder: Path, champion: str) -> list[str]:
    table = read_table(folder, "selection")
    if not table.num_rows:
        return []
    has_changed = (pc.field("specification") == champion) & (
        pc.field("is_selected") != pc.field("was_selected")
    )
    changes = table.filter(has_changed).select(["covariate", "is_selected"]).to_pylist()
    parts = []
    for is_selected, verb in ((True, "took up"), (False, "dropped")):
        names, times = np.unique(
            [row["covariate"] for row in changes if row["is_selected"] == is_selected], return_counts=True
        )
        if len(names):
            parts.append(f"{verb} {listing(names[np.argsort(-times, kind='stable')].tolist(), 3)}")
    return [f"Some sector and horizon models {'; some '.join(parts)}."] if parts else []
