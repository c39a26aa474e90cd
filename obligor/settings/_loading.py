"""Reads settings files and presets, and words their mistakes."""

import codecs
import difflib
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from obligor.errors import SettingsError
from obligor.settings._databases import PASSWORD_VARIABLE
from obligor.settings._schema import Settings
from obligor.settings._section import is_secret


def load_settings(path: str | Path) -> Settings:
    """Read and validate a settings file. An unknown key is an error."""
    try:
        values = tomllib.loads(settings_text(path))
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{path} is not valid TOML: {error}. Mend that line.") from None
    return validate_settings(values, str(path))


def settings_text(path: str | Path) -> str:
    """A settings file's text, however an editor saved it."""
    content = Path(path).read_bytes()
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise SettingsError(f"{path}: byte {error.start} is not UTF-8. Save the file as UTF-8.") from None


def validate_settings(values: Mapping[str, Any], source: str) -> Settings:
    """Settings from nested values. `source` names their origin in an error."""
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        problems = "\n".join(f"  {_problem(problem)}" for problem in error.errors())
        raise SettingsError(f"{source} has settings to mend:\n{problems}") from None


def _problem(problem: Mapping[str, Any]) -> str:
    place = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        return f"{place}: unknown key. {_suggestion(problem['loc'])}"
    value = problem["input"]
    is_shown = not isinstance(value, Mapping) and not is_secret(place.rpartition(".")[2], value)
    given = f" (it is {value!r})" if is_shown else ""
    return f"{place}: {problem['msg'].removeprefix('Value error, ')}{given}".removeprefix(": ")


def _suggestion(place: tuple[Any, ...]) -> str:
    if place[0] == "database" and place[-1] == "password":
        return f"Remove it, and put the password in the environment variable {PASSWORD_VARIABLE}."
    schema = Settings.model_json_schema()
    homes = [name for name, table in Settings().model_dump().items() if place[-1] in table]
    if homes:
        return f"It belongs under [{homes[0]}]. Add that heading if the file has none."
    known = {key for table in (schema, *schema["$defs"].values()) for key in table.get("properties", ())}
    close = difflib.get_close_matches(str(place[-1]), sorted(known - {place[-1]}), n=1)
    return f"Did you mean {close[0]}?" if close else "Remove it, or check its table."


def preset_names() -> list[str]:
    """The presets that ship with the package."""
    folder = files("obligor").joinpath("presets")
    return sorted(file.name.removesuffix(".toml") for file in folder.iterdir() if file.name.endswith(".toml"))


def preset_values(name: str) -> dict[str, Any]:
    """A preset's settings, nested as in `obligor.toml`."""
    if name not in preset_names():
        raise SettingsError(f"There is no preset {name!r}. Choose one of: {', '.join(preset_names())}.")
    return tomllib.loads(files("obligor").joinpath("presets", f"{name}.toml").read_text(encoding="utf-8"))
