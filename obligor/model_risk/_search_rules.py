"""The file that tells a search its categories and signs."""

import tomllib
from pathlib import Path
from typing import Any

from obligor.errors import SettingsError


def read_search_rules(path: str | Path) -> dict[str, Any]:
    """The tables `[categories]` and `[signs]` of a TOML file, for `search(frame, default, **rules)`."""
    try:
        rules = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise SettingsError(f"{path} is not valid TOML in UTF-8: {error}. Mend that place.") from None
    for key, value in rules.items():
        if key not in ("categories", "signs") or not isinstance(value, dict):
            raise SettingsError(f"{path}: {key!r} is unknown. Use the tables [categories] and [signs].")
    for name, columns in rules.get("categories", {}).items():
        if not (isinstance(columns, list) and all(isinstance(column, str) for column in columns)):
            raise SettingsError(f'{path}: category {name!r} must list columns, as in {name} = ["a", "b"].')
    return rules
