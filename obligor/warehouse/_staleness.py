"""Hashes of the settings and code that shape each stage. A stage is redone when its hash changes."""

import hashlib
import json

from obligor._code import stage_hash
from obligor.reading import staging_digest
from obligor.settings import Settings


def reading_digest(settings: Settings, kind: str) -> str:
    """Of what turns a file into stored rows."""
    own = {"contracts": sorted(settings.defaults.events), "financials": settings.firms.filing_lag_days}
    return _hash(staging_digest(settings, kind), own.get(kind), stage_hash("ingest"))


def flags_digest(settings: Settings) -> str:
    """Of what turns stored rows into relationship quarters."""
    definitions = settings.defaults.model_dump(), settings.sectors.model_dump(), settings.contracts.covariates
    return _hash(*definitions, settings.ledger.model_dump(), stage_hash("ingest"))


def checks_digest(settings: Settings) -> str:
    """Of the views and the suites that look at them."""
    return _hash(settings.checks.model_dump(), stage_hash("checks"))


def _hash(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
