"""The exported query, run on DuckDB and on a real PostgreSQL. The other two dialects are parsed."""

import re

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import sqlglot
from books import format_1_book, published_book, published_tiny_book
from click.testing import CliRunner
from lending_systems import postgresql
from made_releases import category, made_release, random_model, spline
from scipy import stats
from sqlglot import exp

from obligor import load_release
from obligor.cli import main
from obligor.decisions import scoring_query
from obligor.decisions._query.links import probability
from obligor.decisions._query.values import single
from obligor.model import Context, Lookup, Term

pytestmark = pytest.mark.filterwarnings("ignore::obligor.errors.InputWarning")

KEY = ["lender_id", "obligor_id", "horizon"]
AWKWARD = ("O'Brien's", "x'); drop table covariates; --", "back\\", "two\\\nlines", 'Zürich "東京" {0} 5%')
SECTORS = ("retail", "bar's")
POSTGRESQL_TYPES = {"float": "real", "double": "double precision"}


@pytest.fixture(scope="module")
def postgres(tmp_path_factory):
    with postgresql(tmp_path_factory.mktemp("postgres")) as connection:
        connection.execute("set standard_conforming_strings = off")  # so that a backslash would escape
        yield connection


@pytest.fixture(params=["duckdb", "postgres"])
def run(request):
    """Gives a release's query's rows on an Arrow table of covariates."""
    if request.param == "duckdb":
        return lambda release, table: on_duckdb(scoring_query(release, "duckdb"), table)
    connection = request.getfixturevalue("postgres")
    return lambda release, table: on_postgresql(connection, scoring_query(release, "postgresql"), table)


def on_duckdb(query, table):
    with duckdb.connect(config={"threads": 1}) as connection:
        return connection.register("covariates", table).sql(query).df()


def on_postgresql(connection, query, table):
    columns = ", ".join(f'"{f.name}" {POSTGRESQL_TYPES.get(str(f.type), "text")}' for f in table.schema)
    connection.execute(f"drop table if exists covariates; create table covariates ({columns})")
    with connection.cursor().copy("copy covariates from stdin") as copy:
        for row in table.to_pylist():
            copy.write_row(row.values())
    found = connection.execute(query)
    return pd.DataFrame(found.fetchall(), columns=[column.name for column in found.description])


def assert_same_pds(found, expected):
    these, those = (rows.sort_values(KEY[1:] + KEY[:1], ignore_index=True) for rows in (found, expected))
    assert those["conditional_pd"].nunique() > 10
    for name in ("as_of", *KEY, "sector"):
        assert these[name].tolist() == those[name].tolist()
    for name in ("conditional_pd", "cumulative_pd", "cumulative_pd_net_of_payoff"):
        np.testing.assert_allclose(these[name], those[name], rtol=1e-9, atol=1e-15, err_msg=name)
    np.testing.assert_allclose(these["conditional_payoff"], those["conditional_payoff"], rtol=1e-7)


def covariates(release):
    return pa.Table.from_pandas(release.table("covariates"))


def test_it_gives_the_published_pds(run):
    release = load_release(published_book().root, "2024Q4")
    assert_same_pds(run(release, covariates(release)), release.table("pds"))


def test_a_release_of_format_1_gives_its_published_pds(run, tmp_path):
    format_1_book(tmp_path)
    release = load_release(tmp_path)
    assert_same_pds(run(release, covariates(release)), release.table("pds"))


def every_kind_of_term(folder, link):
    """A release, and new borrowers with blanks, unseen levels, and values on and beyond the knots."""
    rng = np.random.default_rng(1)
    bands = {"by_levels": ("low", "middle", "high")}
    terms = [
        spline("score", 500, 620, 700.5, 800, anchor=1, has_missing=True),
        spline("balance", 100.1, 5000.7, 1e6),
        spline("payment_score", -0.3, 0, 0.3),
        spline("recent_days_past_due", 0, 30),
        spline("edr", -0.01, 0.0, 0.02, role="excess"),
        Term("order", "order", "linear", knots=(0.3, 0.55), low=-1.0, high=2.0, has_missing=True),
        Term("region_excess", "region_excess", "linear", knots=(0.0, 1.0), role="excess"),
        Term("gdp_growth", "gdp_growth", "linear", knots=(2.0, 3.5), role="macro", is_shared=True),
        category("product", *AWKWARD, None),
        category("contracts", "1", "2.1", None),
        category("sector", *SECTORS),
        category("region", "north", "south", by="balance", by_cuts=(1000.1, 5000.7), **bands),
        spline("log_balance", 5, 8, 12, by="product", by_levels=(AWKWARD[3], None), has_missing=True),
        spline("days_past_due", 0, 45, by="order", by_cuts=(0.0, 0.5), **bands),
        spline("never_delivered", 0, 1, has_missing=True),
    ]
    by_sector = Lookup(("sector",), {("retail",): 0.003}, None)
    lookups = {
        "edr": Lookup(("lender_id", "sector"), {(AWKWARD[0], "bar's"): 0.011}, by_sector),
        "region_excess": Lookup(("region",), {("north",): 0.2}, -0.1),
    }
    values = {
        "lender_id": ["bank", AWKWARD[0]],
        "sector": [*SECTORS, "unseen", None],
        "product": [*AWKWARD, "unseen", None],
        "region": ["north", "south", "unseen", None],
        "score": [-1e30, 500, 619.99, 620, 700.5, 777.7, 800, 1e30, None, np.nan],
        "balance": [0.5, 1000.1, 4321.0987, 1e9, None],
        "order": [-5, 0, 1e-44, 0.1, 0.5, 9, None, np.nan],
        "contracts": [1, 2.1, 3, None, np.nan],
        "days_past_due": [0, 1e-44, 7.3, 45, 200, None],
        "edr": [0.004, None],
        "payment_score": [0.1, None],
        **{name: [None] for name in ("log_balance", "recent_days_past_due", "region_excess")},
    }
    columns = {"obligor_id": pa.array([f"new {number}" for number in range(300)])}
    for name, choices in values.items():
        kind = pa.string() if isinstance(choices[0], str) else pa.float32()
        columns[name] = pa.array(choices, kind).take(rng.integers(len(choices), size=300))
    columns["balance"] = columns["balance"].cast(pa.float64())
    borrowers = pa.table(columns)
    release = made_release(
        folder,
        random_model(terms, rng, sectors=SECTORS, link=link),
        borrowers.slice(0, 0).to_pandas(),
        payoff=random_model(terms[:3], rng, sectors=SECTORS[:1], link=link),
        payment_score=random_model(terms[-3:-1], rng, link=link, horizons=1),
        context=Context({"gdp_growth": 1.2}, lookups),
    )
    return release, borrowers


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_every_kind_of_term_scores_as_in_python(run, link, tmp_path):
    release, borrowers = every_kind_of_term(tmp_path, link)
    assert_same_pds(run(release, borrowers), release.score(borrowers.to_pandas()))


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_certain_and_impossible_defaults_neither_overflow_nor_underflow(run, link, tmp_path):
    rng, book = np.random.default_rng(2), pd.DataFrame({"score": np.linspace(0, 1, 200)})
    default, payoff = (
        random_model([spline("score", 0, 0.5, 1)], rng, link=link, horizons=16, spread=900) for _ in range(2)
    )
    release = made_release(tmp_path, default, book, payoff=payoff)
    found = run(release, covariates(release)).sort_values(KEY)
    expected = release.score(release.table("covariates")[KEY[:2]])
    assert {0.0, 1.0} <= {*expected["conditional_pd"]}
    for name in ("conditional_pd", "cumulative_pd", "cumulative_pd_net_of_payoff"):
        np.testing.assert_allclose(found[name], expected[name], rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("link", "law"), [("logit", stats.logistic), ("probit", stats.norm), ("cloglog", stats.gumbel_l)]
)
def test_each_link_agrees_with_scipy_far_into_the_tail(link, law):
    x = np.linspace(-12, 12, 2401)
    found = on_duckdb(f"select {probability('x', link)} as p from covariates", pa.table({"x": x}))
    np.testing.assert_allclose(found["p"], law.cdf(x), rtol=1e-10)


def test_rounding_is_that_of_single_precision_even_at_ties():
    singles = np.random.default_rng(3).normal(size=2_000).astype(np.float32)
    ties = (singles.astype(float) + np.nextafter(singles, np.float32(9))) / 2
    x = np.concatenate([ties, ties / 3])
    found = on_duckdb(f"select {single('x')} as x from covariates", pa.table({"x": x}))
    np.testing.assert_array_equal(found["x"], x.astype(np.float32))


def test_a_model_without_terms_and_with_one_horizon(run, tmp_path):
    default = random_model([], np.random.default_rng(4), horizons=1)
    release = made_release(tmp_path, default, pd.DataFrame({"score": [1.0, 2.0]}))
    expected = stats.logistic.cdf(default.theta.item())
    assert run(release, covariates(release))["cumulative_pd"].tolist() == pytest.approx([expected] * 2)


@pytest.mark.parametrize("dialect", ["tsql", "snowflake"])
def test_the_other_dialects_parse_and_keep_their_meaning(dialect, tmp_path):
    """SQLGlot reads each as that database would, and DuckDB runs what it read."""
    release, borrowers = every_kind_of_term(tmp_path, "logit")
    query = scoring_query(release, dialect)
    [parsed] = sqlglot.parse(query, dialect)
    for node in list(parsed.find_all(exp.Collate, exp.Add, exp.DataType, bfs=False)):
        if isinstance(node, exp.Collate):
            node.replace(node.this)
        elif isinstance(node, exp.DataType) and node.is_type("float"):  # which has 53 bits in SQL Server
            node.replace(exp.DataType.build("double"))
        elif isinstance(node, exp.Add) and isinstance(node.expression, exp.National | exp.Chr):
            node.__class__ = exp.DPipe  # SQL Server joins text with a plus
    found = on_duckdb(parsed.sql("duckdb", copy=False), borrowers)
    assert_same_pds(found, release.score(borrowers.to_pandas()))
    assert "untried" in query and "\\\n" not in query


def test_sql_servers_limits_are_kept(tmp_path):
    query = scoring_query(every_kind_of_term(tmp_path, "probit")[0], "sqlserver")
    assert not re.search(r"GREATEST|LEAST|MATERIALIZED|\|\||(?<!N)VARCHAR", query)
    parsed = sqlglot.parse_one(query, "tsql")
    assert not any(literal.is_string for literal in parsed.find_all(exp.Literal)), "text without its N"

    def depth(node):
        return 0 if node is None else 1 + depth(node.find_ancestor(exp.Case, exp.Coalesce))

    assert max(map(depth, parsed.find_all(exp.Case))) <= 10
    of_text = [case for case in parsed.find_all(exp.Case) if case.args["ifs"][0].this.find(exp.National)]
    assert {case.this.expression.name for case in of_text} == {"Latin1_General_100_BIN2"}


def test_the_command_prints_the_query_or_says_what_is_wrong(tmp_path):
    release = load_release(published_tiny_book().root)

    def export(*words):
        return CliRunner().invoke(main, ["export", str(release.folder), *words], catch_exceptions=False)

    printed = export("--format", "sql", "--dialect", "duckdb").stdout
    assert_same_pds(on_duckdb(printed, covariates(release)), release.table("pds"))
    assert "SIMULATED" in printed
    export("--format", "sql", "--output", str(tmp_path / "model.sql"))
    assert (tmp_path / "model.sql").read_text("utf-8") == printed
    assert "Choose from: duckdb" in export("--format", "sql", "--dialect", "oracle").stderr
    assert "Add --format sql" in export("--dialect", "tsql").stderr
    assert "Leave it out" in export("--format", "sql", "--table", "pds").stderr
    assert "never change" in export("--format", "sql", "--output", str(release.folder / "q.sql")).stderr
