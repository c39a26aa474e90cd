"""Named arrays in the walk's cache. A file's suffix tells its versions apart, and only the newest is kept."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from obligor.walk import read_arrays, write_arrays


def read_cached(path: Path) -> dict[str, np.ndarray] | None:
    try:
        return read_arrays(path)
    except FileNotFoundError:
        return None


def write_cached(path: Path, arrays: dict[str, np.ndarray]) -> None:
    """Other processes may be at the same files. One that Windows keeps from changing is left alone."""
    with suppress(PermissionError):
        for outdated in set(path.parent.glob(f"{path.stem}.*")) - {path}:
            outdated.unlink(missing_ok=True)
        write_arrays(path, arrays)
