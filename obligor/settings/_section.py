"""What every table of `obligor.toml` has in common."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict

from obligor.errors import InputError
from obligor.quarters import format_quarter, parse_quarter


class Section(BaseModel):
    """A table of settings. Its docstring and its fields' docstrings become the comments in the file."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False)


def is_secret(name: str, value: object) -> bool:
    """Whether a value must not be printed. A webhook's address is its own password; others can carry one."""
    return name == "failure_webhook" or (name == "dask_address" and any(mark in str(value) for mark in "@?"))


def _quarter(text: str) -> str:
    try:
        return format_quarter(parse_quarter(text))
    except InputError as error:
        raise ValueError(str(error)) from None


QuarterText = Annotated[str, AfterValidator(_quarter)]
