"""The tables and views that the warehouse offers, the user's columns in them, and hashes of their content."""

import json
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress

from duckdb import CatalogException, DuckDBPyConnection

from obligor._sql import identifier, literal, statement
from obligor.errors import SettingsError
from obligor.settings import Settings
from obligor.warehouse._format import recall, remember

SQL_TYPES = {"number": "double", "category": "varchar"}
DIGESTED_KINDS = ("contracts", "macro", "financials", "equity")
TERMS_KIND = "terms"
"""The digests of what only the allowance reads. A book has them for the quarters of its "contracts"."""
# Stored as "term:NAME". A history gets such a column only when needed, as even blanks take time to store.
TERM_TYPES = {
    "maturity_date": "date",
    "term_months": "double",
    "interest_rate": "double",
    "instalment": "decimal(18, 4)",
    "credit_limit": "decimal(18, 4)",
    "loss_given_default": "double",
    "written_off_amount": "decimal(18, 4)",
    "recovered_amount": "decimal(18, 4)",
    "has_future_interest": "boolean",
}

# Every name that the flags' SQL uses beside the covariates.
_OWN_COLUMNS = frozenset(
    """lender_id obligor_id contract_id report_date quarter quarter_index balance days_past_due event naics
    sector region origination_date score weighted_dpd worst_dpd status is_new_default default_trigger
    contracts opening_date amount closing_date event_date observed_until delivery_id line part load_id path
    precedence row_id rowid largest naics_sector is_defaulted past_due_month previous_quarter_index
    previous_sector previous_balance was_delinquent has_vanished own_trigger is_balance_blank
    kind sha256 layout notes opened closed struck observed""".split()  # noqa: SIM905
)


def covariate_columns(con: DuckDBPyConnection) -> dict[str, str]:
    """The user's columns in `relationship_states`, each a "number" or a "category"."""
    return json.loads(recall(con, "covariates") or "{}")


def quarter_digests(con: DuckDBPyConnection) -> dict[str, dict[int, str]]:
    """For each kind of input, a hash of all that becomes known in each quarter.

    File names, the order of loading and later data change none of them. Scores are part of "contracts".
    """
    digests: dict[str, dict[int, str]] = {kind: {} for kind in DIGESTED_KINDS}
    for kind, quarter, digest in con.execute("from store.digests order by kind, quarter_index").fetchall():
        digests[kind][quarter] = digest
    with suppress(CatalogException):  # an earlier version's warehouse gets them at its next ingest
        digests[TERMS_KIND] = dict(con.execute("from store.terms_digests order by quarter_index").fetchall())
    return digests


def covariates_of(settings: Settings) -> dict[str, str]:
    """The columns that the settings name as covariates, in a fixed order."""
    for name in settings.contracts.covariates:
        if name.lower() in _OWN_COLUMNS:
            raise SettingsError(
                f"The covariate {name!r} under [contracts] has the name of one of the warehouse's own "
                f"columns. Call it contract_{name}, say, and map that to the file's column."
            )
    return dict(sorted(settings.contracts.covariates.items()))


def stored_name(name: str, kind: str) -> str:
    """A covariate's column among the stored rows. Holding the type, it survives a change of type."""
    return identifier(f"{kind}:{name}")


def listed(covariates: Mapping[str, str]) -> str:
    return "".join(f", {identifier(name)}" for name in covariates)


def renamed(covariates: Mapping[str, str]) -> str:
    return "".join(f", {stored_name(name, kind)} as {identifier(name)}" for name, kind in covariates.items())


def add_stored_terms(con: DuckDBPyConnection, table: str, names: Iterable[str]) -> None:
    for name in sorted(set(names) - stored_terms(con, table)):
        con.execute(f"alter table store.{table} add column {stored_name(name, 'term')} {TERM_TYPES[name]}")


def stored_terms(con: DuckDBPyConnection, table: str) -> set[str]:
    columns = [name for name, *_ in con.execute(f"from store.{table} limit 0").description]
    return {name.removeprefix("term:") for name in columns if name.startswith("term:")}


def listed_terms(present: Collection[str] = TERM_TYPES) -> str:
    """Every term's column, blank unless it is present."""
    return "".join(
        f", {'' if name in present else f'null::{kind} as '}{stored_name(name, 'term')}"
        for name, kind in TERM_TYPES.items()
    )


def add_stored_covariates(con: DuckDBPyConnection, settings: Settings) -> None:
    for table in ("history", "tape", "schedule", "terms"):
        for name, kind in covariates_of(settings).items():
            column = f"{stored_name(name, kind)} {SQL_TYPES[kind]}"
            con.execute(f"alter table store.{table} add column if not exists {column}")


def create_derived_tables(con: DuckDBPyConnection, settings: Settings) -> None:
    covariates = covariates_of(settings)
    definitions = "".join(f", {identifier(name)} {SQL_TYPES[kind]}" for name, kind in covariates.items())
    con.execute(statement("schema/derived", covariate_definitions=definitions))
    remember(con, "covariates", json.dumps(covariates))


def create_views(con: DuckDBPyConnection, settings: Settings) -> None:
    add_stored_covariates(con, settings)
    add_stored_terms(con, "tape", TERM_TYPES)
    named = renamed(covariates_of(settings))
    con.execute(statement("views/inputs", named_covariates=named, terms=listed_terms()))
    con.execute(statement("views/deliveries"))
    con.execute(statement("views/relationship_quarters"))
    # A view can have no parameters.
    rules = settings.defaults
    con.execute(
        statement(
            "views/default_outcomes",
            events=f"[{', '.join(map(literal, rules.events))}]::varchar[]",
            days=str(rules.past_due_days),
            is_inclusive=str(rules.past_due_inclusive),
        )
    )
    con.execute(statement("views/lender_changes", min_relationships=str(settings.checks.min_relationships)))
