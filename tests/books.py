"""Small simulated books for tests, published without Prefect."""

import shutil
import tarfile
import tempfile
from functools import cache
from importlib import import_module
from pathlib import Path

from changes import change_settings
from filelock import FileLock

from obligor.simulation import simulate
from obligor.workspace import open_workspace

SMALL = {"relationships": 3_000, "quarters": 20, "sectors": 3, "lenders": 3, "default_rate": 0.08}


def simulated_book(folder, **options):
    """A workspace whose inbox holds a small book that ends in 2024Q4. `options` are those of `simulate`."""
    return simulate(folder, **(SMALL | options))


def tiny_book(folder, **tables):
    """A cheap book that passes the gates, for tests that are not about the model. `tables` are settings."""
    model = {
        "horizons": 4,
        "first_origin": "2023Q3",
        "champion": "score_edr",
        "challengers": [],
        "payoff_covariates": ["score"],
        "edr": {"baseline": ["score"]},
    }
    size = {"relationships": 1_500, "quarters": 11, "sectors": 2, "lenders": 3, "default_rate": 0.12}
    return simulate(folder, **size, settings={"model": model, "compute": {"threads": 1}, **tables})


def publish(workspace, as_of=None, first=None):
    """Ingest, and publish `as_of` (or `first` to `as_of`) where it is out of date. Give the last release."""
    from obligor.publishing._building import publish_quarter
    from obligor.releases._due import quarters_to_backfill, quarters_to_run, stale_quarters
    from obligor.releases._governance import settle
    from obligor.walk import walk_forward
    from obligor.warehouse import ingest

    ingest(workspace)
    quarters = quarters_to_backfill(workspace, first, as_of) if first else quarters_to_run(workspace, as_of)
    if stale := stale_quarters(workspace, quarters):
        plan = walk_forward(workspace, stale[-1])
        for quarter in stale:
            publish_quarter(plan, quarter)
    return settle(workspace, quarters)[-1]


@cache
def published_book():
    """A book with 2024Q3 and 2024Q4 published. It is shared: read it, and never change it."""
    return _shelved(simulated_book)


@cache
def published_tiny_book():
    """The same for the tiny book."""
    return _shelved(tiny_book)


def prepare():
    """What the first test of every process would otherwise do at the same time as the others."""
    for module in ("obligor.flows._quarterly", "great_expectations"):
        import_module(module)
    published_tiny_book()


def copy_of_published_book(folder):
    """The published book, free to be changed."""
    return copy_of(published_book(), folder)


def format_1_book(folder):
    """The stored workspace of the first released format."""
    with tarfile.open(Path(__file__).parent / "operations" / "format_1" / "workspace.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # new in Python 3.11.4
        archive.extractall(folder)
    return open_workspace(folder)


def copy_of(workspace, folder):
    return open_workspace(shutil.copytree(workspace.root, folder, symlinks=True, dirs_exist_ok=True))


def copy_with_model(workspace, folder, **model):
    """A copy with other settings under [model], which need not ingest again what the original has."""
    return change_settings(copy_of(workspace, folder), model=model)


def _shelved(make):
    """Built once for each state of the code, and kept in the temporary folder between test runs."""
    from obligor.releases._fingerprint import code_hash, hash_of

    shelf = Path(tempfile.gettempdir()) / "obligor-test-books"
    shelf.mkdir(exist_ok=True)
    root = shelf / hash_of([make.__name__, code_hash(), Path(__file__).read_text(encoding="utf-8")])[:16]
    with FileLock(root.with_suffix(".lock")):
        if not (root / "releases" / "index.html").exists():
            shutil.rmtree(root, ignore_errors=True)
            publish(make(root), first="2024Q3")
    return open_workspace(root)
