"""Says what to install for the formats whose readers are optional."""

from collections.abc import Iterator
from contextlib import contextmanager

from obligor.errors import InputError


@contextmanager
def needing_extra(label: str, what: str) -> Iterator[None]:
    """To stand round the import of a format's library."""
    try:
        yield
    except ImportError as error:
        raise InputError(
            f"{label} is {what}, and reading that needs {error.name}. "
            "Install it with `pip install 'obligor[formats]'`, or export the table as CSV."
        ) from None
