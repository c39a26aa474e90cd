"""A change to the code, made in a copy, makes its own stage and the later ones stale, and no other."""

import ast
import json
import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from changes import assert_same_pds

from obligor import _code
from obligor.releases import read_manifest
from obligor.warehouse import query

ROOT = Path(__file__).parents[2]
EVERYTHING = {"ingest", "checks", "fits", "allowance", "release"}
HASHES = "import json, obligor._code as code; print(json.dumps(code.stage_hashes()))"
PUBLISH = "import sys, books, obligor; books.publish(obligor.open_workspace(sys.argv[1]))"
STRICTER = """
def build_flags(con, settings, touched, _build=build_flags):
    rules = settings.defaults.model_copy(update={"past_due_days": 60})
    return _build(con, settings.model_copy(update={"defaults": rules}), touched)
"""


class Copy:
    """The package, laid out as a wheel installs it."""

    def __init__(self, folder):
        self.package = shutil.copytree(ROOT / "obligor", folder / "obligor")
        for name in ("cli", "expectations", "flows", "sql", "tasks"):
            shutil.copytree(ROOT / name, self.package / name)

    def append(self, name, text="\n"):
        (self.package / name).parent.mkdir(exist_ok=True)
        with (self.package / name).open("a", encoding="utf-8") as file:
            file.write(text)

    def run(self, script, *words):
        places = os.pathsep.join(map(str, [self.package.parent, ROOT / "tests"]))
        command, env = [sys.executable, "-P", "-c", script, *words], os.environ | {"PYTHONPATH": places}
        return subprocess.run(command, env=env, stdout=subprocess.PIPE, check=True).stdout

    def hashes(self):
        return json.loads(self.run(HASHES))


@pytest.fixture
def copy(tmp_path):
    return Copy(tmp_path / "site")


def differing(before, after):
    return {stage for stage in before if before[stage] != after[stage]}


def test_each_change_reaches_its_stage_and_those_after(copy):
    before = copy.hashes()
    assert before == _code.stage_hashes()
    for name, stale in {
        "reading/_values/numbers.py": EVERYTHING,
        "warehouse/_flags.py": EVERYTHING,
        "sql/deliveries/superseded_rows.sql": EVERYTHING,
        "quarters.py": EVERYTHING,
        "settings/_model.py": EVERYTHING,
        "expectations/flags.json": {"checks", "release"},
        "engine/_newton.py": {"fits", "allowance", "release"},
        "sql/model/payment_histories.sql": {"fits", "allowance", "release"},
        "model/_cycle/filter.py": {"fits", "allowance", "release"},
        "decisions/_allowance/staging.py": {"allowance", "release"},
        "walk/_tables/fits.py": {"release"},
        "validation/_judging/verdict.py": {"release"},
        "store/catalogue/columns.toml": {"release"},
        "report/_layout/page.py": {"release"},
        "report/templates/report.css": {"release"},
        "cli/_score.py": set(),
    }.items():
        copy.append(name)
        after = copy.hashes()
        assert differing(before, after) == stale, name
        before = after


def test_a_new_package_counts_for_the_stage_that_imports_it(copy):
    copy.append("fresh/__init__.py", "from . import (\n    _inner as inner,  # relative\n)\n")
    copy.append("fresh/_inner.py")
    copy.append("walk/_walking.py", "\ndef later():\n    from obligor import fresh\n")
    before = copy.hashes()
    copy.append("fresh/_inner.py")
    assert differing(before, copy.hashes()) == {"fits", "allowance", "release"}


@pytest.mark.parametrize(
    ("library", "stale"),
    [("pandas", EVERYTHING), ("statsmodels", {"fits", "allowance", "release"}), ("jinja2", {"release"})],
)
def test_a_librarys_version_counts_where_it_is_used(copy, library, stale):
    copy.append(f"../{library}-99.dist-info/METADATA", f"Name: {library}\nVersion: 99\n")
    assert differing(_code.stage_hashes(), copy.hashes()) == stale


def test_the_patterns_find_every_import_that_the_parser_does():
    for name in (name for name in _code.stage_code("release").files if name.endswith(".py")):
        found = _code._imports(name)
        for node in ast.walk(ast.parse(_code._text(name))):
            if isinstance(node, ast.Import):
                assert {alias.name for alias in node.names} <= {*found}, name
            elif isinstance(node, ast.ImportFrom):
                assert all(reaches({*found}, node.module, alias.name) for alias in node.names), name


def reaches(found, module, name):
    """A name that a front door offers is followed to the module that holds it."""
    if {module, f"{module}.{name}"} & found:
        return True
    offered, own = getattr(import_module(module), name), (m for m in found if m.startswith("obligor."))
    return any(getattr(import_module(home), name, None) is offered for home in own)


def fitted(book):
    return {path: path.stat().st_mtime_ns for path in (book.cache / "walk").rglob("*") if path.is_file()}


def defaults(book):
    return query(book, "select count(*) from relationship_quarters where is_new_default").iloc[0, 0]


def test_a_new_style_refits_nothing_and_a_new_default_rule_gives_new_flags(copy, book):
    fits, before, quarter = fitted(book), defaults(book), book.releases / "2024Q4"
    copy.append("report/templates/report.css", "h1 { color: teal }\n")
    copy.run(PUBLISH, book.root)
    assert fits and fitted(book) == fits
    assert "color: teal" in (quarter / "r2" / "report.html").read_text(encoding="utf-8")
    assert read_manifest(quarter / "r2")["reasons"] == ["The code changed."]
    assert_same_pds(quarter / "r1", quarter / "r2")

    copy.append("warehouse/_flags.py", STRICTER)
    copy.run(PUBLISH, book.root)
    assert defaults(book) > before
    assert fitted(book).keys().isdisjoint(fits)
    assert read_manifest(quarter / "r3")["reasons"][-3:] == [
        "The code changed.",
        "The deliveries were read again, the default flags rebuilt and the models refitted.",
        "The deliveries are the same: the new code's rules changed the data.",
    ]
