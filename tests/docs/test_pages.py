"""The manual keeps up with the code. `make docs` checks the links between its own pages."""

import re
import runpy
import shlex
import tomllib
from pathlib import Path

import click
import pytest

from obligor.cli import main
from obligor.settings import validate_settings

ROOT = Path(__file__).parents[2]
REFERENCES = runpy.run_path(str(ROOT / "docs" / "scripts" / "references.py"))
GENERATED = REFERENCES["pages"]()
WRITTEN = [ROOT / "README.md", *sorted(set((ROOT / "docs").rglob("*.md")) - set(GENERATED))]
FOLDERS = (".ci", "benchmarks", "cli", "docs", "expectations", "flows", "obligor", "sql", "tasks", "tests")
TEXT_SUFFIXES = ("", ".html", ".json", ".md", ".py", ".sql", ".toml", ".yml")


def read(path):
    return path.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", read(page), re.M | re.S)


def commands():
    return list(REFERENCES["subcommands"](click.Context(main, info_name="obligor")))


@pytest.mark.parametrize("page", GENERATED, ids=lambda page: page.name)
def test_a_reference_is_current(page):
    is_current = read(page) == GENERATED[page]
    assert is_current, f"{page} is behind the code. Run `make references`, and commit the result."


def test_every_option_has_help():
    options = [(c.command_path, each) for c in commands() for each in c.command.params]
    assert not [
        (name, each.name) for name, each in options if isinstance(each, click.Option) and not each.help
    ]


def test_every_page_that_is_mentioned_exists():
    files = [*ROOT.iterdir(), *(path for folder in FOLDERS for path in (ROOT / folder).rglob("*"))]
    mentions = {
        (str(path.relative_to(ROOT)), *mention)
        for path in files
        if path.is_file() and path.suffix in TEXT_SUFFIXES
        for mention in re.findall(
            r"(?<![\w/])(docs/[\w/-]+\.\w+)(?:#([\w-]+))?", path.read_text("utf-8", "replace")
        )
    }
    assert ("README.md", "docs/tutorial/first-release.md", "") in mentions
    assert not [each for each in mentions if not (ROOT / each[1]).is_file()]
    assert not [each for each in mentions if each[2] and each[2] not in anchors(ROOT / each[1])]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", read(page), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", WRITTEN, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    named = re.findall(rf"`((?:{'|'.join(map(re.escape, FOLDERS))})/[\w./-]*)`", read(page))
    assert not [name for name in named if not (ROOT / name).exists()]


@pytest.mark.parametrize("page", WRITTEN, ids=lambda page: page.name)
def test_a_pages_commands_and_options_exist(page):
    known = {
        context.command_path: {
            flag for each in context.command.params for flag in each.opts + each.secondary_opts
        }
        for context in commands()
    }
    text = "".join(blocks(page, "(?:sh|console)")).replace("\\\n", " ")
    for line in re.findall(r"^(?:\$ )?(obligor (?:[^\n\"]|\"[^\"]*\")*)", text, re.M):
        words = shlex.split(line, comments=True)
        flags = known.get(" ".join(words[:3])) or known[" ".join(words[:2])]
        assert {word for word in words if word.startswith("--")} <= flags, line


@pytest.mark.parametrize("page", WRITTEN, ids=lambda page: page.name)
def test_a_pages_settings_are_valid(page):
    for block in blocks(page, "toml"):
        is_of_search_or_catalogue = re.search(r"^(\[categories\]|columns\.\w+ = {)", block, re.M)
        if not is_of_search_or_catalogue:
            validate_settings(tomllib.loads(block), page.name)


def test_the_diagram_has_the_packages_in_the_order_of_their_layers():
    [layers] = [
        c["layers"]
        for c in tomllib.loads(read(ROOT / ".ci" / "layers.toml"))["tool"]["importlinter"]["contracts"]
        if "layers" in c
    ]
    packages = [layer.split(" | ") for layer in layers if not layer.startswith("_")]
    diagram = blocks(ROOT / "docs" / "development" / "architecture.md", "text")[1]
    assert [names.split() for names in re.findall(r"^    \|  ([a-z].{25})", diagram, re.M)] == packages
