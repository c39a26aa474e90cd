"""Writes the references of the commands, settings, Python API and tables from the code.

Run it with `make references`.
"""

import ast
import inspect
import json
import pkgutil
import re
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import is_dataclass
from functools import cache
from importlib import import_module
from itertools import groupby
from pathlib import Path
from types import ModuleType
from typing import Any

import click
from pydantic import BaseModel

import obligor
from obligor.cli import main
from obligor.settings import Setting, list_settings
from obligor.store import data_dictionary

FOLDER = Path(__file__).parents[1] / "reference"
NOTICE = "<!-- Do not edit this page. Change the code, and run `make references`. -->"
# These install inside `obligor` from top-level folders. The tasks are left out, since they are not promised.
OUTER_PACKAGES = ("cli", "expectations", "flows")
INBOXES = ("contracts", "schedules", "payments", "macro", "scores", "financials", "equity")
LONGEST_DEFAULT_IN_A_CELL = 60


def pages() -> dict[Path, str]:
    """Each page's path and text."""
    blocks = {"commands": commands(), "settings": settings(), "python": python(), "tables": tables()}
    return {
        FOLDER / f"{name}.md": "\n\n".join([NOTICE, *filter(None, b)]) + "\n" for name, b in blocks.items()
    }


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    names = list(header)
    lines = [names, ["---"] * len(names), *([cell(text) for text in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def cell(text: str) -> str:
    return prose(text).replace("|", r"\|")


def prose(text: str) -> str:
    """On one line, with what Markdown would take for markup escaped, except within backticks."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = [re.sub(r"<(?=\w)", "&lt;", part.replace("*", r"\*")) for part in parts[::2]]
    return "`".join(parts)


def code(text: str, language: str = "text") -> str:
    return f"```{language}\n{text}\n```"


# Commands


def commands() -> Iterator[str]:
    yield "# Commands"
    yield (
        "This page lists every command with its options. `obligor COMMAND --help` prints the same text, and"
        " `obligor --version` prints the version. [The tutorial](../tutorial/first-release.md) shows the "
        "main commands at work."
    )
    found = list(subcommands(click.Context(main, info_name="obligor")))
    rows = [
        (f"[`{name}`](#obligor-{name.replace(' ', '-')})", (each.command.help or "").split("\n\n")[0])
        for each in found
        for name in [each.command_path.removeprefix("obligor ")]
    ]
    yield table(("Command", "What it does"), rows)
    for context in found:
        yield from command(context)


def subcommands(parent: click.Context) -> Iterator[click.Context]:
    if isinstance(group := parent.command, click.Group):
        for name in group.list_commands(parent):
            inner = group.get_command(parent, name)
            context = click.Context(inner, parent, name, **inner.context_settings)
            yield context
            yield from subcommands(context)


def command(context: click.Context) -> Iterator[str]:
    own = context.command
    yield f"## {context.command_path}"
    yield code(" ".join([context.command_path, *own.collect_usage_pieces(context)]))
    for paragraph in inspect.cleandoc(own.help or "").split("\n\n"):
        yield code(paragraph.strip("\b\n")) if paragraph.startswith("\b") else prose(paragraph)
    records = [each.get_help_record(context) for each in own.params if isinstance(each, click.Option)]
    if rows := [(f"`{flag.replace('|', ' or ')}`", text) for flag, text in filter(None, records)]:
        yield table(("Option", "Meaning"), rows)


# Settings


def settings() -> Iterator[str]:
    yield "# Settings"
    yield (
        "This page lists every setting of a workspace's `obligor.toml`. To change one, write it under its "
        "table's heading. `obligor settings` prints the values that are in force."
    )
    yield code("[model]\nhorizons = 12", "toml")
    yield (
        "In a heading, NAME stands for any entry's name. A setting with no default is unset until you give "
        "it. The defaults apply where the file is silent: the file that `obligor init` writes names its own"
        " `champion` and `challengers`."
    )
    sections = {name: list(each) for name, each in groupby(list_settings(), lambda each: each.section)}
    shared = set.intersection(*({described(each) for each in sections[name]} for name in INBOXES))
    yield "## Every kind of input"
    yield f"These settings exist under each of {', '.join(f'`[{name}]`' for name in INBOXES)}."
    yield from section([each for each in sections[INBOXES[0]] if described(each) in shared])
    for name, found in sections.items():
        if own := [each for each in found if name not in INBOXES or described(each) not in shared]:
            yield f"## `[{name}]`"
            yield from section(own)


def described(setting: Setting) -> tuple[str, ...]:
    return setting.name, setting.type, toml(setting.default), setting.explanation


def section(found: list[Setting]) -> Iterator[str]:
    long = [each for each in found if len(toml(each.default)) > LONGEST_DEFAULT_IN_A_CELL]
    rows = []
    for each in found:
        default = "" if each.default is None else f"`{toml(each.default)}`"
        rows.append((f"`{each.name}`", each.type, "See below" if each in long else default, each.explanation))
    yield table(("Setting", "Type", "Default", "Meaning"), rows)
    lines = []
    for each in long:
        if isinstance(each.default, dict):
            lines += [f"{each.name}.{name} = {toml(value)}" for name, value in each.default.items()]
        else:
            lines.append(f"{each.name} = {toml(each.default)}")
    if lines:
        yield code("\n".join(lines), "toml")


def toml(value: Any) -> str:
    if isinstance(value, dict) and value:
        return "{ " + ", ".join(f"{name} = {toml(each)}" for name, each in value.items()) + " }"
    return json.dumps(value)


# The Python API


def python() -> Iterator[str]:
    yield "# Python API"
    yield (
        "This page gives the signature and docstring of every name that later versions will keep. A name "
        "that is not here [may change](../development/architecture.md#what-stays-compatible), even if you "
        "can import it."
    )
    yield code('import obligor\n\npds = obligor.load_release("my-workspace").table("pds")', "python")
    first_names: dict[int, str] = {}
    for module in public_modules():
        yield f"## {module.__name__}"
        yield code(inspect.cleandoc(module.__doc__ or ""))
        for name in public_names(module):
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            yield f"### {name}"
            if (first := first_names.setdefault(id(value), path)) != path:
                yield f"This is [`{first}`](#{name.lower()})."
            elif isinstance(value, click.Command):
                yield "This runs the [command line](commands.md)."
            else:
                yield code(stub(module, name), "python")


def public_modules() -> list[ModuleType]:
    names = {*OUTER_PACKAGES, *(each.name for each in pkgutil.iter_modules(obligor.__path__))}
    modules = [import_module(f"obligor.{name}") for name in sorted(names) if not name.startswith("_")]
    return [module for module in (obligor, *modules) if public_names(module)]


def public_names(module: ModuleType) -> list[str]:
    """Its `__all__`, or else the public functions and classes that it defines."""
    own = [name for name, each in vars(module).items() if getattr(each, "__module__", "") == module.__name__]
    return list(getattr(module, "__all__", [name for name in own if not name.startswith("_")]))


def stub(module: ModuleType, name: str) -> str:
    """The name's definition as it is written, without the bodies of functions."""
    value = getattr(module, name)
    value = inspect.unwrap(getattr(value, "fn", value))  # a Prefect flow keeps its function there
    if inspect.isclass(value):
        return class_stub(value)
    if inspect.isfunction(value):
        return definition(import_module(value.__module__), value.__name__)
    return definition(module, name)


@cache
def source(module: ModuleType) -> tuple[list[str], list[ast.stmt]]:
    text = inspect.getsource(module)
    return text.splitlines(), ast.parse(text).body


def definition(module: ModuleType, name: str) -> str:
    lines, body = source(module)
    if name in (own := members(lines, body)):
        return own[name]
    for node in body:
        if isinstance(node, ast.ImportFrom) and name in [each.name for each in node.names]:
            return definition(import_module(node.module), name)
    raise LookupError(f"{module.__name__} neither defines nor imports {name}. Mend its __all__.")


def class_stub(kind: type) -> str:
    parts: dict[str, str] = {}
    for each in reversed([each for each in kind.__mro__ if each.__module__.startswith("obligor")]):
        lines, body = source(import_module(each.__module__))
        [node] = [node for node in body if getattr(node, "name", "") == each.__name__]
        parts |= members(lines, node.body)
    text = heading(lines, node)
    if issubclass(kind, BaseModel):
        text += "\n\n    # Its fields are the tables of the reference of settings."
        parts = {name: part for name, part in parts.items() if name not in kind.model_fields}
    if attributes := set_by_init(kind):
        text += f"\n\n    # Attributes: {', '.join(attributes)}"
    for name, part in parts.items():
        if not name.startswith(("_", "model_config")) or name == "__init__":
            text += ("\n\n" if part.lstrip().startswith(("def ", "@")) else "\n") + part
    return text


def set_by_init(kind: type) -> list[str]:
    """The public attributes that a hand-written `__init__` sets."""
    if is_dataclass(kind) or "__init__" not in vars(kind):
        return []
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind.__init__))))
    stored = [
        node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
    ]
    return [name for name in dict.fromkeys(stored) if not name.startswith("_")]


def members(lines: list[str], body: list[ast.stmt]) -> dict[str, str]:
    """The functions and assignments of a module or a class, each with its docstring."""
    found = {}
    for node, following in zip(body, [*body[1:], None], strict=True):
        if isinstance(node, ast.FunctionDef):
            found[node.name] = heading(lines, node)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            last = following if is_docstring(following) else node
            found[ast.unparse(target)] = "\n".join(lines[node.lineno - 1 : last.end_lineno])
    return found


def heading(lines: list[str], node: ast.FunctionDef | ast.ClassDef) -> str:
    """From `def` or `class` to the end of the docstring."""
    first, indent = node.body[0], " " * node.col_offset
    end = first.end_lineno if is_docstring(first) else max(first.lineno - 1, node.lineno)
    text = "\n".join(lines[node.lineno - 1 : end]).rstrip()
    is_property = any(ast.unparse(each).endswith("property") for each in node.decorator_list)
    return textwrap.indent("@property\n", indent) + text if is_property else text


def is_docstring(node: ast.stmt | None) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


# Tables


def tables() -> Iterator[str]:
    dictionary = data_dictionary()
    yield "# Tables of a release"
    yield (
        "This is the data dictionary. Each table is the file `NAME.parquet` in a [release's "
        "folder](releases.md), and `obligor export` writes them to a workbook. [The "
        "warehouse](warehouse.md#query-it) has its own tables."
    )
    yield code("select * from 'my-workspace/current/pds.parquet' where horizon = 4", "sql")
    about = list(dictionary.tables.itertuples())
    yield table(("Table", "Holds"), [(f"[`{each.table}`](#{each.table})", each.holds) for each in about])
    yield "## Units"
    yield table(("Unit", "Meaning"), dictionary.units.itertuples(index=False))
    for each in about:
        key = f"The key is `{each.key.replace(', ', '`, `')}`." if each.key else "It has no key."
        yield f"## {each.table}"
        yield prose(f"{each.holds}. {each.grain}. {key} {each.notes}")
        columns = dictionary.columns[dictionary.columns["table"] == each.table].itertuples()
        rows = [(f"`{c.column}`", c.type, c.unit, c.meaning) for c in columns]
        yield table(("Column", "Type", "Unit", "Meaning"), rows)


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
