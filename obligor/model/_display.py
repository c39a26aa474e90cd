"""A release's short summary, as a notebook shows it."""

import json
from collections.abc import Iterator, Mapping
from html import escape
from pathlib import Path
from typing import Any

from obligor.store import read_table

# Text and background together, so that they can be read in light and dark themes.
_BADGES = {
    "green": "color:#0b4a20;background:#d7f0de",
    "amber": "color:#5c3d00;background:#fdeec2",
    "red": "color:#7a1010;background:#fadada",
}
_PLAIN_BADGE = "color:#222;background:#e4e4e4"
_CELL = "text-align:left;padding:2px 16px 2px 0;vertical-align:top"
_MOST_WARNINGS = 3


def summary_html(folder: Path, manifest: Mapping[str, Any]) -> str:
    """The verdict, the headline figures, the gates and the first warnings. It loads and runs nothing."""
    book = manifest["settings"]["book"]
    verdict = json.loads((folder / "validation.json").read_bytes())["verdict"]
    badges = [_badge(verdict["headline"], verdict["light"])]
    if manifest["is_simulated"]:
        badges.append(_badge("Simulated data", None))
    rows = [
        f'<tr><th style="{_CELL};white-space:nowrap">{escape(name)}</th>'
        f'<td style="{_CELL}">{"<br>".join(map(escape, lines))}</td></tr>'
        for name, *lines in _facts(folder, manifest)
    ]
    # Without these classes Jupyter would typeset whatever lies between two dollar signs in a user's text.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="max-width:52em">'
        f"<p><strong>{escape(book['name'])}, {escape(manifest['as_of'])}</strong> {' '.join(badges)}</p>"
        f"<p>{escape(verdict['detail'])}</p>"
        f'<table style="margin:0;table-layout:auto">{"".join(rows)}</table>'
        '<p style="margin-top:0.6em">Next: <code>.open_report()</code>, <code>.table("pds")</code>, '
        "<code>.score(borrowers)</code>, <code>.save(folder)</code>.</p></div>"
    )


def _badge(text: str, light: str | None) -> str:
    style = f"{_BADGES.get(light or '', _PLAIN_BADGE)};padding:2px 8px;border-radius:4px;margin-left:4px"
    return f'<span style="{style}">{escape(text)}</span>'


def _facts(folder: Path, manifest: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    """Each is a name and its lines. A figure that the book is too short for is left out."""
    summary = manifest["summary"]
    yield "Performing relationships", f"{summary['relationships']:,}"
    if summary.get("mean_pd") is not None:
        yield "Mean PD", f"{summary['mean_pd']:.2%} within {_quarters(summary.get('horizon'))}"
    sample = "out of sample" if summary.get("sample") == "out" else "in sample"
    if summary.get("auc") is not None:
        yield "AUC", f"{summary['auc']:.3f}, {sample}"
    if summary.get("realised_rate") is not None and summary.get("expected_rate") is not None:
        rates = f"{summary['realised_rate']:.2%} realised against {summary['expected_rate']:.2%} predicted"
        yield "Default rate", f"{rates}, {sample}"
    gates = manifest["gates"]
    failed = [gate["detail"] for gate in gates if not gate["passed"]]
    yield (
        "Gates",
        f"{len(failed)} of {len(gates)} failed." if failed else f"All {len(gates)} passed.",
        *failed,
    )
    warnings = read_table(folder, "data_warnings", ["detail"])["detail"].to_pylist()
    if warnings:
        rest = len(warnings) - _MOST_WARNINGS
        more = [f'And {rest:,} more in .table("data_warnings").'] if rest > 0 else []
        yield "Data warnings", *warnings[:_MOST_WARNINGS], *more
    if caveats := manifest["settings"]["book"]["caveats"]:
        yield "Caveats", *caveats


def _quarters(count: int | None) -> str:
    return "a quarter" if count == 1 else f"{count} quarters"
