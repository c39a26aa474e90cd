"""Assembles the two reports: a release's, and that on a user's own PDs."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from obligor.errors import InputError
from obligor.report._contents import ReleaseFiles
from obligor.report._export import export_validation
from obligor.report._layout.blocks import Section
from obligor.report._layout.page import render_page, render_standalone, write_page
from obligor.report._sections.accuracy import accuracy_section
from obligor.report._sections.allowance import allowance_section
from obligor.report._sections.backtest import backtest_section, headline_chart, periods_section
from obligor.report._sections.calibration import calibration_section
from obligor.report._sections.capital import capital_section
from obligor.report._sections.card import card_section
from obligor.report._sections.covariates import covariates_section
from obligor.report._sections.data import data_section, exclusions_section
from obligor.report._sections.designs import designs_section
from obligor.report._sections.excess import excess_section
from obligor.report._sections.first_page import first_page
from obligor.report._sections.fit import fit_section
from obligor.report._sections.ladder import ladder_section
from obligor.report._sections.model_risk import model_risk_section
from obligor.report._sections.outlook import outlook_section
from obligor.report._sections.power import power_section
from obligor.report._sections.stability import stability_section
from obligor.report._sections.summary import summary_blocks
from obligor.report._sections.term_structures import terms_section
from obligor.report._sections.tests import rules_table
from obligor.report._sections.watchlist import watchlist_section

if TYPE_CHECKING:
    from obligor.validation import Validation


def write_report(folder: str | Path, manifest: Mapping[str, Any]) -> Path:
    """Write `report.html` into a release that is being built, from that folder and its manifest alone."""
    return write_page(Path(folder) / "report.html", render_report(_open(folder), manifest))


def render_report(release: ReleaseFiles, manifest: Mapping[str, Any]) -> str:
    # A section is a function in `_sections` and a line here. One that has nothing to show gives None.
    found = (
        allowance_section(release, manifest),
        watchlist_section(release),
        capital_section(release),
        data_section(release, manifest),
        outlook_section(release),
        backtest_section(release),
        ladder_section(release),
        power_section(release),
        accuracy_section(release),
        stability_section(release),
        terms_section(release),
        covariates_section(release),
        excess_section(release),
        fit_section(release),
        designs_section(release),
        calibration_section(release),
        model_risk_section(release),
        card_section(release, manifest),
    )
    sections = [section for section in found if section is not None]
    book = release.document("model").get("book", {})
    about = [book.get("name"), f"Revision {manifest.get('revision', 1)}", f"Champion: {release.champion}"]
    if published := manifest.get("published_at"):
        about.append(f"Published {published[:10]}")
    return render_page(
        f"PD validation report, {release.as_of}",
        sections,
        subtitle=" \N{MIDDLE DOT} ".join(filter(None, about)),
        first_page=first_page(release, manifest),
        opening=summary_blocks(release, manifest, sections),
        is_simulated=bool(book.get("is_simulated") or manifest.get("is_simulated")),
    )


def write_validation_report(
    validation: "Validation", path: str | Path, *, is_simulated: bool = False
) -> Path:
    """Write the result of `obligor.validation.validate` as a report (`.html`) or as a workbook (`.xlsx`)."""
    path = Path(path)
    if path.suffix.lower() == ".xlsx":
        return export_validation(validation.tables, validation.document, path, is_simulated=is_simulated)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} is no name for a report. End it in .html, or in .xlsx for a workbook.")
    tables = ReleaseFiles.of_validation(validation.tables, validation.document)
    found = (
        exclusions_section(tables),
        periods_section(tables),
        power_section(tables),
        accuracy_section(tables),
        stability_section(tables),
        Section("Thresholds", [rules_table(tables)]),
    )
    sections = [section for section in found if section is not None]
    page = render_page(
        "PD validation report",
        sections,
        subtitle=validation.document.get("source") or "",
        opening=summary_blocks(tables, {}, sections),
        is_simulated=is_simulated,
    )
    return write_page(path, page)


def backtest_chart(folder: str | Path) -> str | None:
    """A release's predicted and realised default rates as SVG. None before any outcome is known."""
    release = _open(folder)
    chart = headline_chart(release)
    if chart is None or not chart.has_data():
        return None
    return render_standalone(chart, 760, 300, is_simulated=release.document("model")["book"]["is_simulated"])


def _open(folder: str | Path) -> ReleaseFiles:
    release = ReleaseFiles(Path(folder))
    if not release.has_model:
        raise InputError(
            f"{folder} is not a release: it has no model.json. Name one such as releases/2024Q4/r1."
        )
    return release
