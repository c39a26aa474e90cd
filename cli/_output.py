"""Prints results: formatted on a terminal, as CSV when piped, or as asked."""

from __future__ import annotations

import csv
import io
import json
import math
import re
import sys
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import pandas as pd

FORMATS = ("table", "csv", "safe-csv", "json")

# What a spreadsheet would run (OWASP's "CSV injection"), unless it is a plain number.
_FORMULA = re.compile(r"(?![-+][\d.]+(e[-+]?\d+)?\Z)(\s*[-=+@\uff1d\uff0b\uff0d\uff20]|[\t\r\n])")


def note_format(context: click.Context, _: click.Parameter, output_format: str | None) -> str | None:
    """To a command, safe-csv is CSV. Only the writing differs."""
    context.meta["obligor.is_for_spreadsheet"] = output_format == "safe-csv"
    return "csv" if output_format == "safe-csv" else output_format


def is_for_spreadsheet() -> bool:
    context = click.get_current_context(silent=True)
    return bool(context and context.meta.get("obligor.is_for_spreadsheet"))


def print_safe_csv(rows: Iterable[Iterable[Any]]) -> None:
    """Text that could be a formula gets a leading apostrophe. Quotes keep a semicolon from splitting it."""
    writer = csv.writer(sys.stdout, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerows(map(_inert, row) for row in rows)


def _inert(value: Any) -> str:
    text = "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    return f"'{text}" if _FORMULA.match(text) else text


def chosen_format(output_format: str | None) -> str:
    """`table`, `csv` or `json`."""
    return output_format or ("table" if sys.stdout.isatty() else "csv")


def print_table(
    frame: pd.DataFrame, output_format: str | None, *, title: str | None = None, rates: Collection[str] = ()
) -> None:
    """Print a frame. `rates` names the columns of fractions that a terminal shows as percentages."""
    match chosen_format(output_format):
        case "csv":
            flags = [name for name, kind in frame.dtypes.items() if str(kind) in ("bool", "boolean")]
            frame = frame.assign(**{name: frame[name].map({True: "true", False: "false"}) for name in flags})
            if is_for_spreadsheet():
                print_safe_csv(csv.reader(io.StringIO(frame.to_csv(index=False, quoting=csv.QUOTE_ALL))))
            else:
                frame.to_csv(sys.stdout, index=False, lineterminator="\n")
        case "json":
            print_json(frame)
        case _:
            _draw(frame, title, rates)


def print_json(value: Any) -> None:
    """Print nested dicts, lists, frames and arrays as strict JSON: what is not finite becomes null."""
    click.echo(json.dumps(_plain(value), indent=2, ensure_ascii=False, allow_nan=False, default=str))


def note(line: str) -> None:
    """Tell the user something, on standard error so that it stays out of a piped result."""
    click.echo(line, err=True)


def _plain(value: Any) -> Any:
    from decimal import Decimal

    import pandas as pd

    if isinstance(value, pd.DataFrame):
        return _plain(value.to_dict("records"))
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return None if value is pd.NA or value is pd.NaT else value


def _draw(frame: pd.DataFrame, title: str | None, rates: Collection[str]) -> None:
    from pandas.api.types import is_numeric_dtype
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(title=Text(title) if title else None, title_justify="left", box=box.SIMPLE_HEAD)
    for name, kind in frame.dtypes.items():
        table.add_column(
            Text(str(name)), justify="right" if is_numeric_dtype(kind) else "left", overflow="fold"
        )
    for row in frame.itertuples(index=False):
        cells = zip(frame.columns, row, strict=True)
        table.add_row(*(Text(_cell(_plain(value), name in rates)) for name, value in cells))
    Console().print(table)


def _cell(value: Any, is_rate: bool) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.3%}" if is_rate else f"{value:,.2f}" if abs(value) >= 1000 else f"{value:.4g}"
    return str(value)
