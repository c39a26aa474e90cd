"""Puts the query together, and has SQLGlot write it in a database's dialect."""

import numpy as np

from obligor._rows import one_quarter
from obligor._sql import identifier, statement
from obligor.decisions._query.hazards import ModelInSql
from obligor.decisions._query.inputs import preparing_steps, select_list
from obligor.decisions._query.links import LEAST_LOG, probability
from obligor.decisions._query.values import number, text
from obligor.errors import InputError
from obligor.model import Release, Scorer, published_scorer
from obligor.quarters import parse_quarter
from obligor.store import open_table

_DIALECTS = {name: name for name in ("duckdb", "postgres", "tsql", "snowflake")}
_DIALECTS |= {"postgresql": "postgres", "sqlserver": "tsql"}
_ONLY_PARSED = {"tsql": "SQL Server", "snowflake": "Snowflake"}


def scoring_query(release: Release, dialect: str = "duckdb") -> str:
    """A release's model as one SQL query, for `duckdb`, `postgres`, `tsql` (SQL Server) or `snowflake`.

    It reads a table or view `covariates`, shaped like the release's, and gives the rows of `pds` without
    their bands. The queries for SQL Server and Snowflake have been parsed, but never run there.
    """
    from obligor.decisions._query.dialects import written_in  # so that a run never imports SQLGlot

    if (known := _DIALECTS.get(dialect.lower())) is None:
        raise InputError(f"There is no dialect {dialect!r}. Choose from: {', '.join(_DIALECTS)}.")
    with open_table(release.folder, "covariates") as file:
        stored = file.schema_arrow.names
    query = written_in(known, _portable_query(published_scorer(release), stored))
    return "\n".join([*_heading(release, known), query])


def _heading(release: Release, dialect: str) -> list[str]:
    lines = [
        f"The PD model of obligor's release {release.as_of}/r{release.manifest['revision']}.",
        "It gives one row per row of the table covariates and horizon.",
    ]
    if release.is_simulated:
        lines.append("It was fitted on SIMULATED data.")
    if dialect in _ONLY_PARSED:
        lines.append(
            f"This dialect is untried on {_ONLY_PARSED[dialect]}. Check it against pds.parquet first."
        )
    return [f"-- {line}" for line in lines]


def _portable_query(scorer: Scorer, stored: list[str]) -> str:
    """In SQLGlot's own dialect."""
    shared = {name: np.array([value]) for name, value in scorer.context.shared.items()}
    quarter = one_quarter(parse_quarter(scorer.about["as_of"]), 0, {}).assign({}, shared)
    categories = {name for name, kind in scorer.about["columns"].items() if kind == "category"}
    default = ModelInSql("default", scorer.default, quarter, categories)
    payoff = ModelInSql("payoff", scorer.payoff, quarter, categories)
    default_parts, payoff_parts = default.contributions(), payoff.contributions()
    return statement(
        "scoring/term_structures",
        prepared=preparing_steps(scorer, quarter, categories, stored),
        placements=select_list(
            default.sector_place() | default.placements() | payoff.sector_place() | payoff.placements()
        ),
        default_model=default.coefficients(),
        payoff_model=payoff.coefficients(),
        contributions=select_list(default_parts | payoff_parts),
        default_sum=" + ".join(map(identifier, default_parts)),
        payoff_sum=" + ".join(map(identifier, payoff_parts)),
        conditional_pd=probability("default_predictor", scorer.default.link),
        conditional_payoff=probability("payoff_predictor", scorer.payoff.link),
        least_log=number(LEAST_LOG),
        as_of=text(scorer.about["as_of"]),
    )
