"""Fills the disk under `obligor backfill`, and cuts its power, and checks that it always recovers.

    sudo .venv/bin/python benchmarks/disk_faults.py [--faults 16] [--seed 0]

Each trial puts a small simulated book on a new ext4 file system in an image file, which needs Linux and root.

- Full disk: a random part of the room that the backfill needs is left free. The run must say that the disk is
  full, with no traceback, or finish.
- Power cut: at a random moment of the flow, the run is killed and the file system shut down, which discards
  all that it had not written to its device. It is mounted so that a rename can be stored before its data.

Then come the checks of `kill_backfill.py`, with the room given back or the file system mounted again. The
Prefect server's database is on the same disk. The last line is JSON.
"""

import fcntl
import json
import os
import random
import shutil
import struct
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path

import click
from kill_backfill import (
    backfill,
    check_after_kill,
    flow_seconds,
    largest_difference,
    make_book,
    manifests,
    place_of_kill,
)

_IMAGE_BYTES = 200_000_000
_EXT4_IOC_SHUTDOWN, _WITHOUT_FLUSHING = 0x8004587D, 2


@contextmanager
def mounted(image: Path) -> Iterator[Path]:
    disk = image.with_suffix("")
    disk.mkdir(exist_ok=True)
    subprocess.run(["mount", "-o", "loop,noauto_da_alloc,commit=1", image, disk], check=True)
    try:
        yield disk
    finally:
        # A killed run's server and workers take a moment to follow it.
        while subprocess.run(["umount", disk], stderr=subprocess.DEVNULL).returncode:
            time.sleep(0.5)


def new_disk(root: Path) -> Path:
    """An image that holds the book, as `book`."""
    image = root / "disk.img"
    with image.open("wb") as file:
        file.truncate(_IMAGE_BYTES)
    subprocess.run(["mkfs.ext4", "-q", "-m", "0", "-b", "4096", image], check=True)
    with mounted(image) as disk:
        shutil.copytree(root / "book", disk / "book")
    return image


def room_needed(root: Path) -> int:
    """At a backfill's peak, which is well above what it leaves."""
    with mounted(new_disk(root)) as disk, ThreadPoolExecutor() as pool:
        free = [shutil.disk_usage(disk).free]
        run = pool.submit(backfill, disk / "book", None)
        while not wait([run], timeout=0.02).done:
            free.append(shutil.disk_usage(disk).free)
        run.result()
    return free[0] - min(free)


def fill_disk(root: Path, free_bytes: int, quarters: int) -> str:
    with mounted(new_disk(root)) as disk:
        began, folder = time.time(), disk / "book"
        with (disk / "filler").open("wb") as filler:
            os.posix_fallocate(filler.fileno(), 0, shutil.disk_usage(disk).free - free_bytes)
        try:
            backfill(folder, None)
            place = "not at all"
        except RuntimeError as error:
            assert "Traceback" not in str(error) and "Free some space" in str(error), error
            place = place_of_kill(folder, began, quarters)
        (disk / "filler").unlink()
        recover(folder, {}, root / "reference")
    return place


def cut_power(root: Path, seconds: float, quarters: int) -> str:
    image = new_disk(root)
    with mounted(image) as disk:
        began, folder = time.time(), disk / "book"
        finished = backfill(folder, None, seconds, of_flow=True)
        place = "finished" if finished else place_of_kill(folder, began, quarters)
        published = manifests(folder)
        descriptor = os.open(disk, os.O_RDONLY)
        fcntl.ioctl(descriptor, _EXT4_IOC_SHUTDOWN, struct.pack("I", _WITHOUT_FLUSHING))
        os.close(descriptor)
    with mounted(image) as disk:
        recover(disk / "book", published, root / "reference")
    return place


def recover(folder: Path, published: dict[str, bytes], reference: Path) -> None:
    check_after_kill(folder, published)
    backfill(folder, None)
    largest_difference(folder, reference)


@click.command(help=__doc__)
@click.option("--faults", type=click.IntRange(1), default=16, help="Of each kind.")
@click.option("--seed", type=int, default=0)
def main(faults: int, seed: int) -> None:
    draw, full, cut = random.Random(seed), Counter[str](), Counter[str]()
    with tempfile.TemporaryDirectory() as scratch:
        root = make_book(Path(scratch), "2024Q2", 1)
        room = room_needed(root)  # first, so that the timed run finds its kernels compiled
        reference = shutil.copytree(root / "book", root / "reference")
        backfill(reference, None)
        seconds, quarters = flow_seconds(reference), len(manifests(reference))
        for part in range(faults):  # one from each part of the range, so that a few reach every stage
            full[place := fill_disk(root, int(room * (part + draw.random()) / faults), quarters)] += 1
            click.echo(f"The disk filled while {place}", err=True)
            cut[place := cut_power(root, seconds * (part + draw.random()) / faults, quarters)] += 1
            click.echo(f"The power was cut while {place}", err=True)
    click.echo(json.dumps({"disk_filled_while": dict(full), "power_cut_while": dict(cut)}))


if __name__ == "__main__":
    main()
