"""`obligor inspect`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from obligor.cli._options import FILE, FOLDER
from obligor.cli._output import FORMATS, note, note_format, print_json, print_table
from obligor.cli._reading_options import reading_options

if TYPE_CHECKING:
    from obligor.reading import Inspection
    from obligor.settings import Settings


@click.command("inspect")
@click.argument("file", type=FILE)
@click.option(
    "--workspace",
    type=FOLDER,
    metavar="DIR",
    help="Use its settings. Default: the file's own, else the current one.",
)
@click.option("--preset", metavar="NAME", help="Use a preset's settings, with no workspace.")
@click.option(
    "--kind",
    type=click.Choice(["contracts", "schedules", "payments", "macro", "scores", "financials", "equity"]),
    help="Default: that of the file's inbox, else the one that fits.",
)
@reading_options
@click.option(
    "--format",
    "output_format",
    type=click.Choice(FORMATS),
    callback=note_format,
    help="Default: a report to read. CSV has only the column mapping.",
)
def command(
    file: Path,
    workspace: Path | None,
    preset: str | None,
    kind: str | None,
    reading: dict[str, Any],
    output_format: str | None,
) -> None:
    """Show how a file would be read, and propose its column mapping.

    Changes nothing. Exits with 1 if the file would be refused even with the proposed mapping.
    """
    from dataclasses import asdict

    import pandas as pd

    from obligor.reading import inspect_file

    found = inspect_file(file, _settings(file, workspace, preset), kind, **reading)
    if output_format == "json":
        print_json(asdict(found))
    elif output_format == "csv":
        print_table(pd.DataFrame(found.columns, columns=["column", "source", "is_proposed"]), "csv")
    else:
        click.echo("\n\n".join(_sections(found, reading)))
    if found.preset:
        note(
            f"\nThe preset {found.preset} knows these columns. Look again with --preset {found.preset}, "
            f"and start with `obligor init DIR --preset {found.preset}`."
        )
    if found.error:
        raise click.ClickException(found.error)
    if found.would_be_refused:
        raise click.ClickException(
            f"{found.file} would be refused whole: more of its rows are rejected than max_rejected_share "
            "under [checks] allows."
        )


def _settings(file: Path, workspace: Path | None, preset: str | None) -> Settings | None:
    from obligor.settings import preset_values, validate_settings
    from obligor.workspace import find_workspace, open_workspace

    if preset and workspace:
        raise click.UsageError("Give --preset or --workspace, not both.")
    if preset:
        return validate_settings(preset_values(preset), f"The preset {preset}")
    book = open_workspace(workspace) if workspace else find_workspace(file)
    return book.settings if book else None


def _sections(found: Inspection, reading: dict[str, Any]) -> list[str]:
    layout = "table of loans" if found.layout == "terms" else found.layout
    kind = found.kind if found.kind == layout else f"{found.kind}, as a {layout}"
    formats = [
        [table["table"], ", ".join(f"{name}: {value}" for name, value in table.items() if name != "table")]
        for table in found.tables
    ]
    columns = [
        [row["column"], _short(row["source"], 80), "(proposed)" * row["is_proposed"]] for row in found.columns
    ]
    columns += [[name, "NEEDED, and not found"] for name in found.missing]
    sections = [_section(f"Read as {kind}", formats), _section("Columns, and where they come from", columns)]
    if found.unused:
        sections += [_section("Not used", [[", ".join(found.unused)]])]
    if found.counts:
        title = "Rows, with the proposed settings" if found.needs_proposal else "Rows"
        sections += [_section(title, _figures(found.counts)), _section("Contents", _figures(found.contents))]
    if found.first_rows:
        rows = found.first_rows[:3]
        names = [name for name in rows[0] if any(row[name] is not None for row in rows)]
        sections += [
            _section("First rows", [[name, *(_short(row[name], 26) for row in rows)] for name in names])
        ]
    for reason, count in dict.fromkeys((row["reason"], row["rows"]) for row in found.rejects):
        shown = [row for row in found.rejects if row["reason"] == reason]
        lines = [[f"{row['part'] or ''} line {row['line']}".strip(), row["detail"]] for row in shown]
        sections += [_section(f"Rejected as {reason}: {count:,}", lines)]
    if found.notes:
        sections += [_section("Notes", [[note] for note in found.notes])]
    if reading:
        lines = [[f"{name} = {json.dumps(value, ensure_ascii=False)}"] for name, value in reading.items()]
        sections += [_section(f"To ingest it with these options, set under [{found.kind}]", lines)]
    if found.proposal:
        sections += [
            f"Proposed for obligor.toml. Check each line before you use it:\n\n{found.proposal.rstrip()}"
        ]
    return sections


def _figures(figures: dict[str, Any]) -> list[list[str]]:
    return [
        [name.replace("_", " "), f"{value:,}" if isinstance(value, int) else str(value)]
        for name, value in figures.items()
        if value is not None
    ]


def _short(value: Any, width: int) -> str:
    text = "" if value is None else str(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def _section(title: str, rows: list[list[str]]) -> str:
    rows = [["".join(c if c.isprintable() else " " for c in cell) for cell in row] for row in rows]
    widths = [
        max((len(row[n]) for row in rows if n < len(row) - 1), default=0)
        for n in range(max(map(len, rows), default=0))
    ]
    lines = [
        "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=False)).rstrip()
        for row in rows
    ]
    return "\n".join([title, *lines])
