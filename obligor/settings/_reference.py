"""Every setting with its type, default and explanation, read from the schema."""

from collections.abc import Iterator
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from obligor.settings._schema import Settings

_PLAIN_TYPES = {bool: "true or false", int: "whole number", float: "number", str: "text"}
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


@dataclass(frozen=True)
class Setting:
    """One key of `obligor.toml`."""

    section: str
    """Its table, such as `model.cycle`. In `model.covariates.NAME`, NAME stands for any entry's name."""
    name: str
    type: str
    """In words, with its bounds or its choices."""
    default: Any
    """As TOML would hold it. None if it is unset by default, or if every entry must give it."""
    explanation: str


def list_settings() -> list[Setting]:
    """All settings that there are, table by table."""
    return list(_settings(Settings.model_fields, ()))


def _settings(fields: dict[str, FieldInfo], path: tuple[str, ...]) -> Iterator[Setting]:
    within: list[Setting] = []
    for name, field in fields.items():
        if table := _as_table(field.annotation):
            within += _settings(table.model_fields, (*path, name))
            continue
        default = None if field.is_required() else plain(field.get_default(call_default_factory=True))
        yield Setting(".".join(path), name, _type_with_bounds(field), default, one_line(field.description))
        within += _settings(entry_fields(field), (*path, name, "NAME"))
    yield from within


def entry_fields(field: FieldInfo) -> dict[str, FieldInfo]:
    """The keys of each entry in a table of named entries, less those that they share with its section."""
    entry = _as_table(get_args(field.annotation)[1]) if get_origin(field.annotation) is dict else None
    if entry is None:
        return {}
    return {name: each for name, each in entry.model_fields.items() if name in entry.__annotations__}


def plain(value: Any) -> Any:
    """A setting's value as TOML would hold it. An entry keeps only the keys that it was given."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    if isinstance(value, dict):
        return {name: plain(entry) for name, entry in value.items()}
    return [plain(item) for item in value] if isinstance(value, tuple) else value


def one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def _as_table(annotation: Any) -> type[BaseModel] | None:
    is_class = get_origin(annotation) is None and isinstance(annotation, type)
    return annotation if is_class and issubclass(annotation, BaseModel) else None


def _type_with_bounds(field: FieldInfo) -> str:
    bounds = [
        f"{words} {getattr(rule, bound):g}"
        for rule in field.metadata
        for bound, words in _BOUNDS.items()
        if hasattr(rule, bound)
    ]
    return ", ".join([_type(field.annotation), *bounds])


def _type(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type(arguments[0])
    if origin in (Union, UnionType):
        return " or ".join(_type(each) for each in arguments if each is not NoneType)
    if origin is Literal:
        return " or ".join(f'"{each}"' if isinstance(each, str) else str(each) for each in arguments)
    if origin is tuple:
        return f"{'list' if arguments[-1] is Ellipsis else 'pair'} ({_type(arguments[0])})"
    if origin is dict:
        return f"table ({_type(arguments[1])})"
    return "table" if _as_table(annotation) else _PLAIN_TYPES[annotation]
