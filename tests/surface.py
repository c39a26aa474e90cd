"""What the installed obligor offers its users, a line a name. Run it on a release to record what it promised:

python tests/surface.py > tests/promises/COMMIT.json
"""

import inspect
import json
import pkgutil
from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import get_args

import click
from pydantic import BaseModel

_MAPPED = ("cli", "expectations", "flows", "tasks")


def surface():
    """Each name, with its parameters if it has any: `name`, `name=` with a default, and `*` as in a def."""
    from obligor.cli import main
    from obligor.settings import Settings

    return dict(sorted([*_python(), *_commands("obligor", main), *_settings("setting ", Settings)]))


def _python():
    import obligor

    names = {*_MAPPED, *(each.name for each in pkgutil.iter_modules(obligor.__path__))}
    for module in (obligor, *(import_module(f"obligor.{name}") for name in names if name[0] != "_")):
        own = [n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]
        for name in getattr(module, "__all__", [name for name in own if name[0] != "_"]):
            yield from _described(f"{module.__name__}.{name}", getattr(module, name))


def _described(name, value):
    yield name, _parameters(value)
    if inspect.isclass(value):
        ours = [each for each in value.__mro__ if each.__module__.startswith("obligor")]
        members = {member for each in ours for member in (*vars(each), *inspect.get_annotations(each))}
        members |= {each.name for each in fields(value)} if is_dataclass(value) else set()
        for member in members:
            if not member.startswith(("_", "model_")) or member in getattr(value, "model_fields", ()):
                yield f"{name}.{member}", _parameters(getattr(value, member, None))


def _parameters(value):
    value = getattr(value, "fn", value)  # a Prefect flow or task
    is_ours = getattr(value, "__module__", "").startswith("obligor") and callable(value)
    if not is_ours or (inspect.isclass(value) and issubclass(value, Exception | BaseModel)):
        return ""
    found = []
    for each in inspect.signature(value).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(name[0] == "*" for name in found):
            found.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        if each.name[0] != "_":
            found.append(stars + each.name + ("" if each.default is each.empty else "="))
    return " ".join(found)


def _commands(name, command):
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    options = [each for each in command.params if isinstance(each, click.Option)]
    positional = [each.name + ("" if each.required else "=") for each in arguments]
    flags = [
        flag + ("" if each.required else "=") for each in options for flag in each.opts + each.secondary_opts
    ]
    yield name, " ".join([*positional, "*", *flags])
    for each in options:
        yield from ((f"{name} {each.opts[0]} {choice}", "") for choice in getattr(each.type, "choices", ()))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for inner in command.list_commands(context):
            yield from _commands(f"{name} {inner}", command.get_command(context, inner))


def _settings(prefix, kind, outer=()):
    if inspect.isclass(kind) and issubclass(kind, BaseModel) and kind not in outer:
        for name, field in kind.model_fields.items():
            yield prefix + (field.alias or name), ""
            yield from _settings(f"{prefix}{field.alias or name}.", field.annotation, (*outer, kind))
    for inner in get_args(kind):
        yield from _settings(prefix, inner, outer)


if __name__ == "__main__":
    print(json.dumps(surface(), indent=0))
