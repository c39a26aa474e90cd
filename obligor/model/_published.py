"""A published release, opened for use: score borrowers, explain a PD, stress the book."""

import shutil
import webbrowser
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from obligor._compounding import cumulative
from obligor._rows import Rows, from_arrow, one_quarter
from obligor.engine import probability
from obligor.errors import FormatError, InputError
from obligor.model._curves import checked_horizons
from obligor.model._display import summary_html
from obligor.model._scoring import Scorer
from obligor.model._use import borrowers as borrowing
from obligor.model._use.contributions import contribution_table
from obligor.model._use.economies import stressed_book, without_cycle
from obligor.model._use.reasons import REASONS, Reasons, reason_columns
from obligor.model._use.scenarios import quarterly, scenario_shifts
from obligor.model._use.screening import Screening
from obligor.quarters import one_year, parse_quarter
from obligor.store import file_hash, open_table, read_manifest, read_table


@dataclass(frozen=True, eq=False)
class Explanation:
    """Why one relationship has its PDs."""

    term_structure: pd.DataFrame
    """As from `Release.score`, without the reasons."""
    contributions: pd.DataFrame
    """covariate, value, horizon, contribution, and part (borrower or cycle), at the fitted horizons. A
    horizon's add up to the link of its conditional PD."""
    borrower_and_cycle: pd.DataFrame = field(default_factory=pd.DataFrame)
    """horizon, borrower_pd (the cumulative PD through the cycle), and cycle_effect (what the times add)."""


@dataclass(frozen=True, eq=False)
class Stress:
    """The book under each economy: current, favourable, median, adverse, and any scenario."""

    term_structures: pd.DataFrame
    """economy, sector, horizon, and the mean cumulative_pd."""
    expected_loss: pd.DataFrame
    """economy, grouping (book, sector or lender), name, relationships, balance, and the two losses."""
    notes: tuple[str, ...]
    """How a scenario was read."""


class Release:
    """One release's folder. It needs no workspace or warehouse, and is never written to."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.manifest: dict[str, Any] = read_manifest(self.folder)
        self.as_of: str = self.manifest["as_of"]
        self.is_simulated: bool = self.manifest["is_simulated"]

    def __repr__(self) -> str:
        return f"Release({str(self.folder)!r}{', simulated' * self.is_simulated})"

    def _repr_html_(self) -> str:
        return summary_html(self.folder, self.manifest)

    @property
    def report(self) -> Path:
        """The validation report: one HTML file that needs nothing else."""
        return self.folder / "report.html"

    def open_report(self) -> None:
        """Show the report in this machine's browser."""
        if not webbrowser.open(self.report.resolve().as_uri()):
            raise InputError(
                'This machine has no browser to open. Copy the report with save("report.html"), and open '
                "that from your own."
            )

    def save(self, path: str | Path) -> Path:
        """Copy the release to a new folder, which `Release(path)` opens. A path that ends in .html takes
        the report alone."""
        target = Path(path).expanduser()
        is_report = target.suffix.lower() in (".html", ".htm")
        if target.resolve().is_relative_to(self.folder.resolve()):
            raise InputError(f"{target} lies in the release, which is never written to. Name another place.")
        if not is_report and target.exists():
            raise InputError(f"{target} already exists. Name a new folder, or an .html file for the report.")
        target.parent.mkdir(parents=True, exist_ok=True)
        return Path(
            shutil.copyfile(self.report, target) if is_report else shutil.copytree(self.folder, target)
        )

    @property
    def inputs(self) -> dict[str, str]:
        """The columns that `score` reads, each as id, text, number or date."""
        return borrowing.input_kinds(self._scorer)

    @property
    def reads_score(self) -> bool:
        """Whether the model was fitted on your score. If not, it works out its own payment score."""
        return self._scorer.about["score_source"] == "user"

    def table(self, name: str) -> pd.DataFrame:
        """One of the release's tables as it was published, such as `pds`, `backtest` or `coefficients`.

        `obligor.releases.data_dictionary` says what each holds.
        """
        with open_table(self.folder, name) as file:
            return file.read().to_pandas()

    def score(self, borrowers: pd.DataFrame, *, horizons: int | None = None) -> pd.DataFrame:
        """A row for each borrower and horizon, with the columns of `pds.parquet`, `is_new` and reasons.

        A borrower whose ids are in the release starts from its published covariates, and any of `inputs`
        that are given replace them. For a new one, what is not given is missing. `horizons`, up to 40
        quarters, may go beyond the published ones: loans then age, and the cycle returns to its long run.

        `reason_1` to `reason_4` say what most puts a borrower's one-year PD above that of the release's
        average borrower, and are the same at every horizon. `attrs["notes"]` names any factor among them
        that may be unfit for a notice of refusal.
        """
        frame, rows = self._rows(borrowers)
        scored, stated = self._score(frame, rows, horizons), self._reasons.of(rows)
        borrower = np.arange(len(frame)).repeat(checked_horizons(horizons, self._scorer.about["horizons"]))
        for name, words in zip(REASONS, stated.words.T, strict=True):
            scored[name] = pd.array(words, dtype="str").take(borrower)
        scored.attrs["notes"] = stated.cautions(self.manifest["settings"]["contracts"]["covariates"])
        return scored

    def explain(
        self, obligor_id: str, lender_id: str | None = None, *, horizons: int | None = None
    ) -> Explanation:
        """A published relationship's term structure, and each covariate's part in it."""
        frame, rows = self._rows(pd.DataFrame({"obligor_id": [obligor_id], "lender_id": [lender_id]}))
        if frame["is_new"].any():
            lender = "" if lender_id is None else f" with lender {lender_id!r}"
            raise InputError(
                f"Obligor {obligor_id!r} has no performing relationship{lender} in {self.as_of}. "
                "Check the id, leading zeros included, or score it as a new borrower."
            )
        if len(frame) > 1:
            lenders = ", ".join(map(repr, frame["lender_id"]))
            raise InputError(
                f"Obligor {obligor_id!r} borrows from {lenders}. Name one lender, with --lender."
            )
        model, curve = self._scorer.default, self._score(frame, rows, horizons)
        borrower = cumulative(probability(without_cycle(model, rows, len(curve)), model.link))[0]
        split = curve[["horizon"]].assign(
            borrower_pd=borrower, cycle_effect=curve["cumulative_pd"] - borrower
        )
        parts = contribution_table(model, rows)
        return Explanation(curve, parts[parts["horizon"] <= len(curve)].reset_index(drop=True), split)

    def stress(
        self,
        scenario: str | Path | pd.DataFrame | None = None,
        series: Mapping[str, str] | None = None,
        *,
        history: str | Path | pd.DataFrame | None = None,
        loss_given_default: float | None = None,
        horizons: int | None = None,
        **reading: Any,
    ) -> Stress:
        """PDs and expected losses under the standard economies, and under a scenario.

        Args:
            scenario: A macro file, or a frame with the columns series, period_end and value.
            series: The model's series for each of the scenario's, such as `{"Jobless rate": "UNRATE"}`.
                Write `"GDPC1:growth"` for a quarter's growth at a yearly rate, in per cent.
            history: The quarters before the scenario, in the same form, for the level that it starts from.
            loss_given_default: In place of the release's.
            horizons: Up to 40 quarters, in place of the published ones.
            reading: How the files are read, as for `obligor.reading.read_table`.
        """
        scorer, shifts, notes = self._scorer, {}, list[str]()
        loss = scorer.about["loss_given_default"] if loss_given_default is None else loss_given_default
        horizons = checked_horizons(horizons, scorer.about["horizons"])
        if horizons < one_year(scorer.about["horizons"]):
            raise InputError(f"horizons is {horizons}, but a stress gives 12 months' loss. Give 4 or more.")
        if not 0 <= loss <= 1:
            raise InputError(f"The loss given default is {loss}. Give a fraction from 0 to 1.")
        if scenario is not None:
            macro = self.table("macro")
            by_series = macro.set_index(macro["quarter"].map(parse_quarter)).groupby("series")["value"]
            source = "The scenario" if isinstance(scenario, pd.DataFrame) else str(scenario)
            paths = dict(list(by_series)), _series(scenario, reading), _series(history, reading)
            shifts["scenario"], notes = scenario_shifts(
                scorer.about, *paths, series or {}, source, scorer.default.cycle, horizons
            )
        elif series or history is not None:
            raise InputError("A mapping of series, or a history, needs a scenario. Give one with --scenario.")
        wanted = (
            {"balance", "sector", "lender_id"} | scorer.default.basis.columns | scorer.payoff.basis.columns
        )
        return Stress(*stressed_book(scorer, self._book(wanted), loss, shifts, horizons), tuple(notes))

    def _book(self, wanted: set[str]) -> Rows:
        """The performing relationships, with these of their covariates."""
        table = read_table(self.folder, "covariates", wanted)
        columns = {name: from_arrow(table[name]) for name in table.column_names}
        shared = {name: np.array([value]) for name, value in self._scorer.context.shared.items()}
        return one_quarter(parse_quarter(self.as_of), len(table), columns).assign({}, shared)

    @cached_property
    def _reasons(self) -> Reasons:
        past_due_days = self.manifest["settings"]["defaults"]["past_due_days"]
        return Reasons(self._scorer, self._book(reason_columns(self._scorer)), past_due_days)

    @cached_property
    def _scorer(self) -> Scorer:
        path = self.folder / "model.json"
        recorded = self.manifest.get("files", {}).get(path.name)
        if recorded and path.is_file() and file_hash(path) != recorded["sha256"]:
            raise FormatError(
                f"{path} has changed since it was published. Restore the release from a backup."
            )
        return Scorer.read(self.folder)

    def _rows(self, borrowers: pd.DataFrame) -> tuple[pd.DataFrame, Rows]:
        screening = Screening(self._scorer, self.manifest, partial(read_table, self.folder))
        given = screening.cleaned(borrowing.typed(borrowers, self.inputs))
        obligors = given["obligor_id"].dropna() if "obligor_id" in given else pd.Series(dtype="str")
        published = read_table(
            self.folder, "covariates", only=("obligor_id", pa.array(obligors, pa.string()))
        )
        frame = borrowing.merged(given, published.to_pandas(), self._scorer)
        screening.review(given, frame)
        return frame, borrowing.to_rows(frame, self._scorer)

    def _score(self, frame: pd.DataFrame, rows: Rows, horizons: int | None) -> pd.DataFrame:
        horizons = checked_horizons(horizons, self._scorer.about["horizons"])
        each = frame.loc[frame.index.repeat(horizons)].reset_index(drop=True)
        ids = {name: each[name] for name in (*borrowing.IDS, "sector")}
        pds = {name: values.ravel() for name, values in self._scorer.term_structures(rows, horizons).items()}
        horizon = np.tile(np.arange(1, horizons + 1, dtype=np.int32), len(frame))
        return pd.DataFrame({"as_of": self.as_of, **ids, "horizon": horizon, **pds, "is_new": each["is_new"]})


def published_scorer(release: Release) -> Scorer:
    """For the other packages. Users have the release's own methods."""
    return release._scorer


def _series(source: str | Path | pd.DataFrame | None, reading: dict[str, Any]) -> dict[str, pd.Series]:
    from obligor.reading import read_macro

    if source is None:
        return {}
    frame = source if isinstance(source, pd.DataFrame) else read_macro(source, **reading)
    if absent := {"series", "period_end", "value"} - set(frame.columns):
        raise InputError(
            f"A scenario's frame needs series, period_end and value. Add {', '.join(sorted(absent))}."
        )
    return quarterly(frame[frame["region"].isna()] if "region" in frame else frame)
