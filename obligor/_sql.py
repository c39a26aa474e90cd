"""Reads the statements in `sql/`, and quotes what cannot be bound as a parameter."""

from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection


@cache
def _read(name: str) -> str:
    return files("obligor.sql").joinpath(f"{name}.sql").read_text(encoding="utf-8")


def statement(name: str, **fragments: str) -> str:
    """The text of `sql/<name>.sql`, with each `{fragment}` filled in.

    Values are bound as `$parameters`. Fragments are for what SQL cannot bind, such as a list of the
    user's columns, and must be built with `identifier` and `literal`.
    """
    return _read(name).format(**fragments) if fragments else _read(name)


def identifier(name: str) -> str:
    """A column's or table's name, quoted."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: str | Path) -> str:
    """Text or a path, quoted."""
    return "'" + str(text).replace("'", "''") + "'"


def hide_progress_bar(con: "DuckDBPyConnection") -> None:
    """In Jupyter without ipywidgets DuckDB's own bar is off already, and it is an error to set it."""
    if con.execute("select current_setting('enable_progress_bar')").fetchall() == [(True,)]:
        con.execute("set enable_progress_bar = false")
