"""What SQLGlot must be told about each database, beyond what it knows."""

from typing import Any

import sqlglot
from sqlglot import exp

_SQL_SERVER_EXACT = "Latin1_General_100_BIN2"  # its usual collations ignore case
_ONE_LINE = 1_000_000  # so that a row of coefficients is not spread over a line for each number


def written_in(dialect: str, portable: str) -> str:
    query = sqlglot.parse_one(portable)
    for node in list(query.walk()):
        if isinstance(node, exp.Identifier):
            # Snowflake reads a name without quotes as capitals, so it must have them everywhere or nowhere.
            node.set("quoted", node.name != "covariates")
        elif isinstance(node, exp.CTE) and dialect != "postgres":
            # Only PostgreSQL must be kept from copying each step's expressions into all their uses.
            node.set("materialized", None)
        elif isinstance(node, exp.Collate):
            _compare_exactly(node, dialect)
        elif isinstance(node, exp.Chr) and dialect == "postgres" and node.expressions[0].name == "0":
            node.replace(exp.null())  # it refuses this character, so no row can have a level with it
        elif dialect == "tsql":
            _keep_unicode(node)
    options: dict[str, Any] = {"comments": False, "unsupported_level": sqlglot.ErrorLevel.RAISE}
    # Laid out in full, the query would have a line for each bracket. This gives one to each column.
    for column in list(query.find_all(exp.Alias)):
        column.set("this", exp.var(column.this.sql(dialect, **options)))
    return query.sql(dialect, copy=False, pretty=True, max_text_width=_ONE_LINE, **options)


def _compare_exactly(node: exp.Collate, dialect: str) -> None:
    if dialect == "tsql":
        node.set("expression", exp.var(_SQL_SERVER_EXACT))
    else:
        node.replace(node.this)


def _keep_unicode(node: exp.Expr) -> None:
    """SQL Server turns a letter outside its code page into a question mark, unless the text is national."""
    if isinstance(node, exp.Literal) and node.is_string:
        node.replace(exp.National(this=node.this))
    elif isinstance(node, exp.DataType) and node.is_type("text"):
        node.replace(exp.DataType.build("nvarchar(max)", dialect="tsql"))
