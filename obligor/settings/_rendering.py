"""Writes settings as commented TOML. The comments come from the schema, so they cannot drift from it."""

import dataclasses
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import tomlkit
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from obligor.errors import SettingsError
from obligor.settings._loading import validate_settings
from obligor.settings._model import NEW_WORKSPACE
from obligor.settings._questions import UNANSWERED
from obligor.settings._reference import entry_fields, list_settings, one_line, plain
from obligor.settings._schema import Settings
from obligor.settings._section import is_secret

_WIDTH = 110

_FIRST_DECISIONS = {
    "book.name",
    "contracts.date_order",
    "defaults.past_due_days",
    "defaults.events",
    "model.horizons",
    "model.loss_given_default",
    "gates.automatic",
}
_INTRODUCTION = """\
## These are the settings to decide first. A line with one # shows the default or an example: remove the #
## to set it. `obligor settings` prints all settings in force, and explains each. To change another one,
## write it under its [table] in this file, and add that heading if it is not here yet.
## If your files have their own column names, `obligor inspect FILE` proposes the lines to add.
"""


def render_settings(*layers: Mapping[str, Any]) -> str:
    """A commented settings file. Given values are set, later layers winning; the rest is commented out."""
    given = merged(*layers)
    return _Page(shows=lambda place, is_given: True).text(validate_settings(given, "The settings"), given)


@dataclass(frozen=True)
class Remarks:
    """What a settings file says beside its values. Each is by its place, as in `contracts.columns.amount`."""

    questions: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """Each stands above its setting, marked as unanswered."""
    offers: Mapping[str, Mapping[str, Any]] = dataclasses.field(default_factory=dict)
    """Entries of a table, which are commented out."""
    notes: Mapping[str, Sequence[str]] = dataclasses.field(default_factory=dict)
    """Sentences at the end of a table."""

    def question(self, place: str) -> list[str]:
        if place not in self.questions:
            return []
        advice = "Check or correct what follows, then delete this line."
        return [f"## {UNANSWERED} {advice}", *_comment(self.questions[place])]


def first_settings_file(
    preset: Mapping[str, Any], own: Mapping[str, Any], remarks: Remarks | None = None
) -> str:
    """The short file of a new workspace: all that is given, and what a newcomer must decide."""
    has_champion = "champion" in own.get("model", {})
    given = merged({} if has_champion else {"model": NEW_WORKSPACE}, preset, own)
    remarks = remarks or Remarks()
    shown = {*_FIRST_DECISIONS, *remarks.questions, *remarks.offers, *remarks.notes}
    page = _Page(shows=lambda place, is_given: is_given or place in shown, is_brief=True, remarks=remarks)
    return f"{_INTRODUCTION}\n{page.text(validate_settings(given, 'The settings'), given)}"


def explain_settings(settings: Settings, section: str | None = None, *, only_changed: bool = False) -> str:
    """The settings in force with their explanations, as TOML. Secrets are left out.

    Args:
        settings: Such as `workspace.settings`.
        section: Only this table and those within it, such as `model` or `model.cycle`, or only one
            setting, such as `model.champion`.
        only_changed: Only the settings that differ from their defaults.
    """

    def is_asked_for(place: str) -> bool:
        return section is None or f"{place}.".startswith(f"{section}.")

    places = (f"{each.section}.{each.name}" for each in list_settings() if "NAME" not in each.section)
    if not any(map(is_asked_for, places)):
        raise SettingsError(
            f"There is no section {section!r}. Choose one of: {', '.join(Settings.model_fields)}."
        )
    page = _Page(
        shows=lambda place, is_given: is_asked_for(place) and (is_given or not only_changed),
        is_brief=only_changed,
        hides_secrets=True,
    )
    text = page.text(settings, _changes(settings) if only_changed else _values(settings))
    return text if text.strip() else "## All of these settings have their defaults.\n"


def merged(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Nested values, with later layers winning."""
    result: dict[str, Any] = {}
    for layer in layers:
        for key, value in layer.items():
            is_nested = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
            result[key] = merged(result[key], value) if is_nested else value
    return result


def _values(section: BaseModel) -> dict[str, Any]:
    return {
        name: _values(value) if isinstance(value, BaseModel) else plain(value)
        for name, value in section
        if value != {}
    }


def _changes(section: BaseModel) -> dict[str, Any]:
    """What differs from the defaults. Entries are added to the built-in ones, so each is compared alone."""
    changes: dict[str, Any] = {}
    for name, value in section:
        default = type(section).model_fields[name].get_default(call_default_factory=True)
        if value == default:
            continue
        if isinstance(value, BaseModel):
            changes[name] = _changes(value)
        elif isinstance(value, dict):
            changes[name] = {key: plain(entry) for key, entry in value.items() if entry != default.get(key)}
        else:
            changes[name] = plain(value)
    return changes


@dataclass(frozen=True)
class _Page:
    """Given values are set. Any other that is shown is commented out, at its default or with an example."""

    shows: Callable[[str, bool], bool]
    """Of a setting's place, such as `model.horizons`, and whether it is given."""
    is_brief: bool = False
    """Leave out the tables' introductions, built-in entries, and the blank lines between settings."""
    hides_secrets: bool = False
    remarks: Remarks = dataclasses.field(default_factory=Remarks)

    def text(self, settings: Settings, given: Mapping[str, Any]) -> str:
        introduction = [] if self.is_brief else _comment(Settings.__doc__)
        return "\n".join([*introduction, *self._section(settings, given, ())]).strip() + "\n"

    def _section(self, section: BaseModel, given: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
        own: list[str] = []
        tables: list[str] = []  # in TOML, these must follow all of the section's own keys
        for name, field in type(section).model_fields.items():
            value, chosen, place = getattr(section, name), given.get(name), ".".join((*path, name))
            if isinstance(value, BaseModel):
                tables += self._section(value, chosen or {}, (*path, name))
            elif not self.shows(place, chosen is not None):
                continue
            elif isinstance(value, dict):
                tables += self._entries(place, field, plain(value), chosen)
            else:
                *explanation, line = self._setting(name, field, plain(value), chosen)
                own += [*explanation, *self.remarks.question(place), line]
        if own:
            yield from ("", f"[{'.'.join(path)}]")
            yield from [] if self.is_brief else _comment(type(section).__doc__)
        yield from (*own, *tables)

    def _setting(self, name: str, field: FieldInfo, value: Any, chosen: Any) -> Iterator[str]:
        if not self.is_brief:
            yield ""
        yield from _comment(field.description)
        if chosen is None:
            example = field.examples[0] if field.examples else ""
            yield _line(name, example if value is None else value, is_set=False)
        elif self.hides_secrets and is_secret(name, chosen):
            yield f"## {name} is set. It is not shown, because it may hold a password or a token."
        else:
            yield _line(name, chosen, is_set=True)

    def _entries(
        self, place: str, field: FieldInfo, entries: dict[str, Any], chosen: Mapping[str, Any] | None
    ) -> Iterator[str]:
        # An untouched table is commented out whole, so that lines proposed for it can be added to the file.
        offers = self.remarks.offers.get(place, {})
        is_untouched = chosen is None and not offers
        yield from ("", f"# [{place}]" if is_untouched else f"[{place}]", *_comment(field.description))
        chosen = chosen or {}
        if not self.is_brief:
            for name, each in entry_fields(field).items():
                yield from _comment(f"{name}: {each.description}")
        yield from self.remarks.question(place)
        for name, entry in chosen.items():
            yield from (*self.remarks.question(f"{place}.{name}"), _line(name, entry, is_set=True))
        yield from (_line(name, entry, is_set=False) for name, entry in offers.items())
        yield from (line for note in self.remarks.notes.get(place, ()) for line in _comment(note))
        if not self.is_brief:
            shown = entries or (field.examples[0] if field.examples else {})
            yield from (_line(name, shown[name], is_set=False) for name in shown if name not in chosen)


def _comment(text: str | None) -> list[str]:
    return [f"## {line}" for line in textwrap.wrap(one_line(text), _WIDTH - 3, break_on_hyphens=False)]


def _line(key: str, value: Any, *, is_set: bool) -> str:
    item = _inline(value)
    if isinstance(value, list | tuple) and len(item.as_string()) > _WIDTH:
        item.multiline(True)
    text = f"{tomlkit.key(key).as_string()} = {item.as_string()}"
    return text if is_set else textwrap.indent(text, "# ")


def _inline(value: Any) -> Any:
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({key: _inline(item) for key, item in value.items() if item is not None})
        return table
    if isinstance(value, list | tuple):
        array = tomlkit.array()
        array.extend(_inline(item) for item in value)
        return array
    if isinstance(value, str) and '"' in value and value.isprintable() and "'" * 3 not in value + "''":
        return tomlkit.string(value, literal=True, multiline="'" in value)  # spares the backslashes
    return tomlkit.item(value)
