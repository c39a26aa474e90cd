"""What a release depends on: the inputs up to its quarter, the settings and the code."""

import hashlib
import json
import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

from obligor._code import stage_code, stage_hash, stage_hashes
from obligor.quarters import format_quarter
from obligor.settings import Settings

Digests = Mapping[str, Mapping[int, str]]


def describe_basis(settings: Settings, digests: Digests, quarter: int) -> dict[str, Any]:
    """The part of a manifest that says what the release is made from. `digests` are the warehouse's."""
    known = {
        kind: {format_quarter(at): digest for at, digest in sorted(by_quarter.items()) if at <= quarter}
        for kind, by_quarter in sorted(digests.items())
    }
    known = {kind: by_quarter for kind, by_quarter in known.items() if by_quarter}
    recorded = _recorded(settings)
    hashes = {"inputs": hash_of(known), "settings": settings_hash(recorded), "code": code_hash()}
    return {
        "fingerprint": hash_of([format_quarter(quarter), hashes]),
        "hashes": hashes,
        "stage_hashes": stage_hashes(),
        "packages": package_versions(),
        "settings": recorded,
        "inputs": {"digests": known},
    }


def hash_of(value: Any) -> str:
    """Keys are not sorted: the order of the settings' specifications and covariates shapes the models."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def code_hash() -> str:
    """Of the library, the SQL, the checks and their libraries' versions. Not of flows or commands."""
    return stage_hash("release")


def settings_of(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """A release's settings as this version records them: one that was added since is at its default."""
    try:
        return _recorded(Settings.model_validate(manifest["settings"]))
    except ValueError:
        return manifest["settings"]


def settings_hash(recorded: dict[str, Any]) -> str:
    return hash_of(recorded | {"gates": None})


def _recorded(settings: Settings) -> dict[str, Any]:
    """The schedule, the machine and the databases change no figure, and hold addresses that may be secret."""
    return settings.model_dump(mode="json", by_alias=True, exclude={"schedule", "compute", "database"})


@cache
def package_versions() -> dict[str, str]:
    own = {"python": platform.python_version(), "obligor": version("obligor")}
    return own | stage_code("release").libraries
