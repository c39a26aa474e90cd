"""Kills `obligor backfill` with SIGKILL at random moments, and checks that it always recovers.

    python benchmarks/kill_backfill.py [--kills 50] [--seed 0]

A backfill of a small simulated book is first run undisturbed. Then copies of the book are backfilled, killed
and restarted until they finish. Each moment is drawn uniformly over the time that the run still needs. After
every kill, each release in place must verify, none that was there before may have changed, and the warehouse
must answer. A finished copy must hold exactly one revision a quarter, with the undisturbed run's PDs.

Two lanes run at once. In one, each run starts its own Prefect server, as on a laptop, and publishes 3
quarters. The other uses a running server and publishes 8, drafted by worker processes. Its clock starts when
the flow does, so that its kills land in the work and not in the imports. The last line is JSON.
"""

import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click
import numpy as np
import pandas as pd

from obligor.flows._server import own_server
from obligor.releases import list_releases, read_log, verify_releases
from obligor.simulation import simulate
from obligor.warehouse import query
from obligor.workspace import init_workspace, open_workspace


def backfill(folder: Path, url: str | None, seconds: float | None = None, *, of_flow: bool = False) -> bool:
    """Whether it finished before it was killed. With `of_flow`, the seconds count from the flow's start."""
    command = [sys.executable, "-m", "obligor.cli", "backfill", "--workspace", str(folder)]
    env, began = os.environ | {"PREFECT_API_URL": url or ""}, time.time()
    with subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as run:
        while of_flow and run.poll() is None and not has_started(folder, began):
            time.sleep(0.02)
        try:
            errors = run.communicate(timeout=seconds)[1]
        except subprocess.TimeoutExpired:
            run.kill()
            return False
    if run.returncode:
        raise RuntimeError(f"The backfill of {folder} failed:\n{errors.decode()}")
    return True


def has_started(folder: Path, since: float) -> bool:
    """A flow's first act is to write its record."""
    return any(path.stat().st_mtime > since for path in folder.glob("runs/*.json"))


def flow_seconds(folder: Path) -> float:
    """Of the workspace's one run, less its imports and its server's start."""
    [record] = (json.loads(path.read_text()) for path in folder.glob("runs/*.json"))
    return float(record["seconds"] - record["stages"]["start"]["seconds"])


def manifests(folder: Path) -> dict[str, bytes]:
    paths = sorted(folder.glob("releases/????Q?/r*/manifest.json"))
    return {f"{path.parts[-3]}/{path.parts[-2]}": path.read_bytes() for path in paths}


def check_after_kill(folder: Path, before: dict[str, bytes]) -> None:
    now = manifests(folder)
    assert before.items() <= now.items(), "a finished release changed"
    assert len(now) == len([*folder.glob("releases/????Q?/*")]), "a release has no manifest"
    if now:  # a kill just after a line of the log leaves the link one step behind, until the next run
        assert verify_releases(folder).query("release != 'current'").is_intact.all(), "a release is partial"
    if (folder / "warehouse.duckdb").exists():
        query(open_workspace(folder), "select count(*) from relationship_quarters")


def largest_difference(folder: Path, reference: Path) -> float:
    """Check a finished copy, and give the largest relative difference of a PD."""
    names = [*manifests(reference)]
    assert [*manifests(folder)] == names, "the revisions differ"
    assert verify_releases(folder).is_intact.all()
    assert read_log(folder).action.tolist() == read_log(reference).action.tolist(), "the logs differ"
    assert list_releases(folder).status.tolist() == list_releases(reference).status.tolist()
    largest, key = 0.0, ["lender_id", "obligor_id", "horizon"]
    for name in names:
        ours, theirs = (
            pd.read_parquet(root / "releases" / name / "pds.parquet")
            .set_index(key)
            .sort_index()
            .conditional_pd
            for root in (folder, reference)
        )
        assert ours.index.equals(theirs.index)
        largest = max(largest, float(np.abs(ours / theirs - 1).max(skipna=False)))
    assert largest <= 1e-6, f"PDs differ by {largest:g}"
    return largest


def place_of_kill(folder: Path, began: float, quarters: int) -> str:
    """Judged from what the run left on disk."""
    if not has_started(folder, began):
        return "starting"
    if any(folder.glob("releases/.staging/*")) or 0 < len(manifests(folder)) < quarters:
        return "publishing"
    if manifests(folder):
        return "finishing"
    return "fitting" if any(folder.glob("cache/*/*")) else "ingesting"


def make_book(root: Path, first_origin: str, threads: int) -> Path:
    """Small, so that the time goes to many kills."""
    size = {"relationships": 1_500, "quarters": 12, "sectors": 2, "lenders": 3, "default_rate": 0.12}
    model = {"horizons": 4, "first_origin": first_origin, "challengers": []}
    compute = {"threads": threads, "memory_limit": "6GB"}
    simulate(root / "book", **size, settings={"model": model, "compute": compute})
    return root


def lane(root: Path, url: str | None, kills: int, seed: int) -> tuple[Counter[str], list[float]]:
    began, reference = time.time(), shutil.copytree(root / "book", root / "reference")
    backfill(reference, url)
    whole, quarters = time.time() - began, len(manifests(reference))
    start = whole - flow_seconds(reference)
    click.echo(f"{root.name}: an undisturbed backfill took {whole:.0f} s", err=True)
    draw, places, differences = random.Random(seed), Counter[str](), []
    while places.total() < kills:
        folder = shutil.copytree(root / "book", root / f"copy-{len(differences)}")
        while True:
            before, began = manifests(folder), time.time()
            needed = (0 if url else start) + (whole - start) * (1 - len(before) / (quarters + 1))
            seconds = draw.uniform(0, needed) if places.total() < kills else None
            if backfill(folder, url, seconds, of_flow=url is not None):
                break
            check_after_kill(folder, before)
            places[place := place_of_kill(folder, began, quarters)] += 1
            click.echo(f"{root.name}: killed while {place}, with {len(manifests(folder))} releases", err=True)
        differences.append(largest_difference(folder, reference))
    return places, differences


@click.command(help=__doc__)
@click.option("--kills", type=click.IntRange(2), default=50)
@click.option("--seed", type=int, default=0)
def main(kills: int, seed: int) -> None:
    began = time.time()
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        root = Path(scratch)
        short, long = make_book(root / "own-server", "2024Q2", 1), make_book(root / "served", "2023Q1", 2)
        alone = pool.submit(lane, short, None, kills // 2, 2 * seed)
        with own_server(init_workspace(root / "server"), ui_port=0) as started:
            shared = lane(long, started().url, kills - kills // 2, 2 * seed + 1)
        places, differences = (a + b for a, b in zip(alone.result(), shared, strict=True))
    result = {
        "kills": places.total(),
        "killed_while": dict(places),
        "backfills_finished": len(differences),
        "largest_relative_difference": max(differences),
        "seconds": round(time.time() - began),
    }
    click.echo(json.dumps(result))


if __name__ == "__main__":
    main()
