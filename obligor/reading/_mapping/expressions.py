"""The user's DuckDB expressions, made to work on columns that are still text.

Wherever an expression treats a text column as a number or a date, the column is first read by the same
rules as any other. Left to itself, SQL would compare '03/31/2020' with '2020-01-01' letter by letter.
"""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from obligor.errors import SettingsError
from obligor.reading._bench import Bench
from obligor.reading._dialect import Dialect
from obligor.reading._values.columns import Column, is_numeric
from obligor.reading._values.texts import clean_text

Node = dict[str, Any]

_ARITHMETIC = (
    "+",
    "-",
    "*",
    "/",
    "%",
    "**",
    "^",
    "abs",
    "round",
    "ln",
    "log",
    "exp",
    "sqrt",
    "floor",
    "ceil",
)
_OF_DATES = ("year", "month", "day", "quarter", "last_day")
_ORDERING = ("greatest", "least", "min", "max")
_KEEPING_TEXT = ("trim", "nullif", "upper", "lower", "replace", "left", "right", "substr", "substring", "if")


def parse(bench: Bench, text: str) -> Node:
    """The syntax tree of one expression. Raises ValueError for anything else."""
    tree = json.loads(bench.value("select json_serialize_sql(?)", f"select (\n{text}\n)"))
    if tree.get("error"):
        raise ValueError(tree["error_message"].splitlines()[0])
    query = tree["statements"][0]["node"]
    is_alone = len(tree["statements"]) == 1 and len(query.get("select_list", ())) == 1
    if not is_alone or query["from_table"]["type"] != "EMPTY" or query["where_clause"]:
        raise ValueError("it is more than one expression")
    if any(node["class"] in ("SUBQUERY", "STAR", "PARAMETER") for node in _walk(query["select_list"][0])):
        raise ValueError("it can use only the row's own columns, by name")
    return query["select_list"][0]


def referenced(node: Node) -> list[str]:
    """The columns that an expression names."""
    bound = {
        _name(name) for part in _walk(node) if part["class"] == "LAMBDA" for name in _references(part["lhs"])
    }
    return list(dict.fromkeys(name for part in _references(node) if (name := _name(part)) not in bound))


class Compiler:
    """Turns expressions into SQL over a relation, and collects the columns that must be typed beforehand."""

    def __init__(
        self, bench: Bench, resolve: Callable[[str], str], kinds: dict[str, str], dialect: Dialect
    ) -> None:
        self._bench, self._resolve, self._kinds, self._dialect = bench, resolve, kinds, dialect
        self._count = 0
        self._needs: dict[tuple[str, str, bool], Column] = {}

    def compile(self, text: str, is_descriptive: bool = False) -> str:
        """In a descriptive expression an unreadable operand is blank. In any other it rejects its row."""
        node = parse(self._bench, text)
        self._is_descriptive = is_descriptive
        self._free, self._text = set(referenced(node)), text
        return self._sql(self._rewritten(node))

    def take_needs(self) -> dict[Column, str]:
        """The columns that the expressions so far need, each with the SQL of its source."""
        needs, self._needs = self._needs, {}
        return {column: sql for (sql, *_), column in needs.items()}

    def _rewritten(self, node: Node) -> Node:
        if node["class"] == "COLUMN_REF":
            if _name(node) not in self._free:
                return node
            column = self._resolve(_name(node))
            return parse(self._bench, clean_text(column, self._dialect) if self._is_text(node) else column)
        if node.get("function_name") == "number" or (_is_cast(node) and _type_of(node) == "date"):
            operands = list(_children(node))
            if len(operands) == 1 and _references(operands[0]):
                return self._read_as(operands[0], "number" if node["class"] == "FUNCTION" else "date")
        as_type = self._operand_type(node)
        return _with_children(
            node,
            lambda child: (
                self._read_as(child, as_type) if as_type and self._is_text(child) else self._rewritten(child)
            ),
        )

    def _operand_type(self, node: Node) -> str | None:
        """What a node takes its text operands for."""
        children, function = list(_children(node)), node.get("function_name", "")
        if not any(map(self._is_text, children)):
            return None
        others = {self._type(child) for child in children if not self._is_text(child)}
        if _is_cast(node):
            return _type_of(node)
        if function == "//":
            return "integer"
        if function in _OF_DATES or (function in ("+", "-") and others & {"date", "interval"}):
            return "date"
        if function in _ARITHMETIC:
            return "number"
        is_ordering = function in _ORDERING or bool(re.search("THAN|BETWEEN", node["type"]))
        if is_ordering or re.search("COMPARE|COALESCE", node["type"]):
            if is_ordering and "digits" in others:
                return "number"
            if found := [kind for kind in ("date", "number") if kind in others]:
                return found[0]
            if is_ordering and "text" not in others:
                raise SettingsError(
                    f"{self._dialect.label}: {self._text!r} would put columns in alphabetical order. "
                    "Write number(COLUMN) or date(COLUMN), or COLUMN::text if that is what you mean."
                )
        return None

    def _type(self, node: Node) -> str | None:
        """What an operand shows the text beside it to be."""
        if node["class"] == "CONSTANT":
            kind, text = node["literal"]["kind"], node["literal"]["text"]
            if kind != "STRING":
                return "number" if re.match(r"[-.\d]", text) else None
            return (
                "date" if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else "digits" if text.isdigit() else "text"
            )
        if node["class"] == "COLUMN_REF" and _name(node) in self._free:
            kind = self._kinds[self._resolve(_name(node))]
            return (
                "number" if is_numeric(kind) else "date" if kind.startswith(("DATE", "TIMESTAMP")) else None
            )
        function = node.get("function_name", "")
        if function.startswith("to_"):
            return "interval"
        if node["class"] == "CAST":
            return _type_of(node) or node["type_expr"]["type_name"].lower().replace("varchar", "text")
        if function in ("+", "-") and "date" in map(self._type, _children(node)):
            return "date"
        return "number" if function in ("number", "//", *_ARITHMETIC, *_OF_DATES[:4]) else None

    def _is_text(self, node: Node) -> bool:
        if node["class"] == "COLUMN_REF":
            return _name(node) in self._free and self._kinds[self._resolve(_name(node))] == "VARCHAR"
        if node.get("function_name") in _KEEPING_TEXT or node["type"] == "OPERATOR_COALESCE":
            return any(map(self._is_text, _children(node))) and self._operand_type(node) is None
        return False

    def _read_as(self, node: Node, as_type: str) -> Node:
        title = ", ".join(referenced(node))
        sql = (
            self._resolve(_name(node)) if node["class"] == "COLUMN_REF" else self._sql(self._rewritten(node))
        )
        if re.search(r"\b_read\d", sql):  # already made of typed values
            return parse(self._bench, f"({sql})::{'date' if as_type == 'date' else 'double'}")
        need = sql, as_type, self._is_descriptive
        if need not in self._needs:
            self._count += 1
            name, source = f"_read{self._count}", f"_unread{self._count}"
            self._needs[need] = Column(name, source, as_type, title, is_descriptive=self._is_descriptive)
        return parse(self._bench, self._needs[need].name + ("::bigint" if as_type == "integer" else ""))

    def _sql(self, node: Node) -> str:
        tree = json.loads(self._bench.value("select json_serialize_sql('select 1')"))
        tree["statements"][0]["node"]["select_list"] = [node]
        return str(self._bench.value("select json_deserialize_sql(?)", json.dumps(tree))).removeprefix(
            "SELECT "
        )


def _is_cast(node: Node) -> bool:
    return node["class"] == "CAST" and not node["try_cast"]


def _type_of(cast: Node) -> str | None:
    name = cast["type_expr"]["type_name"].upper()
    if name == "DATE":
        return "date"
    return "number" if is_numeric(name) or re.fullmatch(r"INT\d*|NUMERIC|REAL", name) else None


def _name(reference: Node) -> str:
    return ".".join(reference["column_names"])


def _references(node: Node) -> list[Node]:
    return [part for part in _walk(node) if part["class"] == "COLUMN_REF"]


def _walk(node: Node) -> Iterator[Node]:
    yield node
    for child in _children(node):
        yield from _walk(child)


def _children(node: Node) -> list[Node]:
    found: list[Node] = []

    def keep(child: Node) -> Node:
        found.append(child)
        return child

    _with_children(node, keep)
    return found


def _with_children(node: Node, change: Callable[[Node], Node]) -> Node:
    def within(value: Any) -> Any:
        if isinstance(value, list):
            return [within(item) for item in value]
        if not isinstance(value, dict) or value.get("class") == "TYPE":
            return value
        return change(value) if "class" in value else {name: within(item) for name, item in value.items()}

    return {name: within(value) for name, value in node.items()}
