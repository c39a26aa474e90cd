"""Turns the covariates that a user names into settings."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from obligor._progress import say
from obligor.errors import InputError
from obligor.reading import find_deliveries, read_table
from obligor.settings import FileFormat, Settings, merged

Covariates = Iterable[str] | Mapping[str, str]


def covariate_settings(covariates: Covariates, inbox: Path, settings: Settings) -> dict[str, Any]:
    """The settings that declare and map them. Kinds that are not given come from the first file."""
    names = [covariates] if isinstance(covariates, str) else list(covariates)
    kinds = dict(covariates) if isinstance(covariates, Mapping) else _kinds(names, inbox, settings)
    ours = {name: _our_name(name) for name in names}
    mapped = getattr(settings, inbox.name).columns
    renamed = {ours[name]: name for name in names if ours[name] != name and ours[name] not in mapped}
    declared = {"contracts": {"covariates": {ours[name]: kinds[name] for name in kinds}}}
    return merged(declared, {inbox.name: {"columns": renamed}} if renamed else {})


def _our_name(name: str) -> str:
    """`Loan to value (%)` becomes `loan_to_value`."""
    return "_".join(re.findall(r"[a-z0-9]+", name.lower())) or name


def _kinds(names: list[str], inbox: Path, settings: Settings) -> dict[str, str]:
    deliveries = find_deliveries(inbox, inbox.name, settings)
    if not names or not deliveries:
        return {}
    source = getattr(settings, inbox.name).for_file(deliveries[0].name)
    mapped = {name: source.columns.get(_our_name(name), name) for name in names}
    columns = {name: given if isinstance(given, str) else given[0] for name, given in mapped.items()}
    reading = source.model_dump(include=set(FileFormat.model_fields))
    try:
        frame = read_table(
            deliveries[0].path, dict.fromkeys(columns.values(), "infer"), others="drop", **reading
        )
    except InputError as error:
        raise InputError(
            f"The kinds of the covariates cannot be told: {error}\n"
            f'Check their names, or give their kinds, as in covariates={{{names[0]!r}: "number"}}.'
        ) from None
    kinds = {
        name: "number" if pd.api.types.is_any_real_numeric_dtype(frame[column]) else "category"
        for name, column in columns.items()
    }
    taken = ", ".join(f"{name} as a {kind}" for name, kind in kinds.items())
    say(f"Taking {taken}. To choose otherwise, give covariates as a dict of names and kinds.")
    return kinds
