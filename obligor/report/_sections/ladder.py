"""The specification ladder, and the champion against its challengers."""

from collections.abc import Iterator

import pandas as pd

from obligor.report._charts.kinds import Axis, Chart, Line, Points, Rule
from obligor.report._contents import ReleaseFiles, records, split, where
from obligor.report._formats import (
    TIMES,
    amse,
    is_missing,
    light,
    listing,
    number,
    p_value,
    signed,
    span,
)
from obligor.report._layout.blocks import (
    Block,
    Cell,
    Charts,
    Column,
    Facts,
    Heading,
    Matrix,
    Notice,
    Range,
    Section,
    Table,
    Text,
)
from obligor.report._sections.backtest import NO_OUTCOMES
from obligor.report._sections.wording import wording

_MOST_SPECIFICATIONS = 8


def ladder_section(release: ReleaseFiles) -> Section:
    ladder = where(release.table("ladder"), sector="all")
    introduction = Text(
        "The ladder starts from the score and adds covariates, up to the champion. The AMSE is the squared "
        "gap between realised and predicted default rates, averaged over origins with weights of the squared "
        "cohort size: lower is better. A covariate earns its place by lowering it out of sample."
    )
    if ladder.empty:
        return Section("Specification ladder", [introduction, Notice(NO_OUTCOMES)])
    ranked = ladder.assign(is_champion=ladder["specification"] == release.champion)
    ranked = ranked.sort_values(["is_champion", "step", "specification"], na_position="last")
    names = list(dict.fromkeys(ranked["specification"].tolist()))
    names = [*names[:-1][: _MOST_SPECIFICATIONS - 1], names[-1]]
    return Section(
        "Specification ladder",
        [
            introduction,
            Charts(list(_charts(release, names))),
            *(_matrix(release, where(ladder, sample=sample), names, sample) for sample in ("out", "in")),
            challengers_table(release),
            Heading("The covariates of each specification"),
            Facts({_label(release, name): _covariates(release, name) for name in names}),
        ],
    )


def challengers_table(release: ReleaseFiles) -> Block:
    return Table(
        "The champion against each challenger, on the same rows",
        where(release.table("challengers"), horizon=release.tested_horizon),
        [
            Column("specification", "Challenger"),
            Column("auc", "Its AUC", number),
            Column("champion_auc", "Champion's AUC", number),
            Column("difference", "Champion's lead", signed),
            Range("difference_lower", "difference_upper", wording(release).interval, signed),
            Column("p_value", "p-value", p_value),
            Column("amse", "Its AMSE", amse),
            Column("champion_amse", "Champion's AMSE", amse),
            Column("light", "Result", light),
        ],
        f"A paired DeLong test: a small p-value says that the challenger ranks better. AMSE {TIMES} 10,000.",
        reasons="reason",
    )


def _label(release: ReleaseFiles, name: str) -> str:
    return f"{name} (champion)" if name == release.champion else name


def _covariates(release: ReleaseFiles, name: str) -> str:
    specification = release.document("model")["specifications"].get(name, {})
    parts = [listing(specification.get("covariates", ()), 12)]
    if candidates := specification.get("candidates"):
        parts.append(f"a choice of {listing(candidates, 30)}")
    return ", and ".join(filter(None, parts)) or "A constant"


def _charts(release: ReleaseFiles, names: list[str]) -> Iterator[Chart]:
    horizon = release.tested_horizon
    fits = split(where(release.book_backtest, horizon=horizon), "specification")
    if release.champion in fits:
        # The champion has the colour of "Predicted" everywhere.
        colours = {name: 0 if name == release.champion else place + 1 for place, name in enumerate(names)}
        lines = [Line(fits[n]["origin"], fits[n]["expected_rate"], n, colours[n]) for n in names if n in fits]
        realised = Line(
            fits[release.champion]["origin"], fits[release.champion]["realised_rate"], "Realised", "ink"
        )
        rates = Axis(wording(release).over_horizon("default rate"), "percent", limits=(0, None))
        yield Chart("What each specification predicted", [*lines, realised], Axis("Origin", "quarter"), rates)
    if len(rows := where(release.table("challengers"), horizon=horizon).head(12)):
        leads = Points(
            rows["difference"],
            rows["specification"],
            low=rows["difference_lower"],
            high=rows["difference_upper"],
        )
        yield Chart(
            "The champion's lead in power",
            [Rule(x=0), leads],
            Axis("Champion's AUC minus the challenger's"),
            Axis(f"Over each challenger, with {wording(release).interval}s", "category"),
        )


def _matrix(release: ReleaseFiles, rows: pd.DataFrame, names: list[str], sample: str) -> Matrix:
    errors: dict[str, dict[str, float]] = {}
    ordered = rows.sort_values(["kind", "horizon"], ascending=[False, True])
    for row in records(ordered):
        is_quarter = row["kind"] == "quarter"
        if row["specification"] in names and (is_quarter or row["horizon"] == release.tested_horizon):
            label = f"Quarter {row['horizon']}" if is_quarter else f"Cumulative, {span(row['horizon'])}"
            if not is_missing(row["amse"]):
                errors.setdefault(label, {})[row["specification"]] = row["amse"]
    cells = {
        (label, name): Cell(amse(error), shade=0.4 * (error == min(found.values())))
        for label, found in errors.items()
        for name, error in found.items()
    }
    title = f"AMSE {TIMES} 10,000, {wording(release).sample(sample).lower()}"
    return Matrix(
        title,
        "Forecast for",
        cells,
        "The lowest of each row is shaded. Quarter k is the default rate in that quarter alone.",
        names,
    )
