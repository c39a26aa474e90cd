"""What every table of `obligor.toml` has in common."""

import re
from typing import Annotated
from urllib.parse import unquote

from pydantic import AfterValidator, BaseModel, ConfigDict

from obligor.errors import InputError
from obligor.quarters import format_quarter, parse_quarter

VARIABLE_NAME = r"[A-Za-z_][A-Za-z0-9_-]*"
_SECRET_OPTION = re.compile(r"(password|passwd|pwd|secret|token)['\" ]*[=:]", re.IGNORECASE)


class Section(BaseModel):
    """A table of settings. Its docstring and its fields' docstrings become the comments in the file."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False)


def is_secret(name: str, value: object) -> bool:
    """Whether a value must not be printed. A webhook's address is its own password; others can carry one."""
    if name in ("password_variable", "password_secret"):  # it may be the password, given by mistake
        return not re.fullmatch(VARIABLE_NAME, str(value))
    if name == "dask_address":
        return any(mark in str(value) for mark in "@?")
    is_address = name in ("url", "database", "sources") or "://" in str(value)
    return name == "failure_webhook" or (is_address and holds_password(str(value)))


def holds_password(address: str) -> bool:
    """Whether there is one after the user's name, or among the options, which may be percent-encoded."""
    after_scheme = address.split("://", 1)[-1]
    return bool(re.match(r"[^:/]*:.*@", after_scheme) or _SECRET_OPTION.search(unquote(address)))


def _quarter(text: str) -> str:
    try:
        return format_quarter(parse_quarter(text))
    except InputError as error:
        raise ValueError(str(error)) from None


QuarterText = Annotated[str, AfterValidator(_quarter)]
