"""Says which file a table's fault is in."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from obligor.errors import InputError


@contextmanager
def naming(path: str | Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
