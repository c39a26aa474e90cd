"""The machine's resources. None of these settings changes a result."""

import os
import re

import psutil
from pydantic import Field, field_validator

from obligor.settings._section import Section

_UNITS = {"MB": 10**6, "GB": 10**9, "TB": 10**12, "MIB": 2**20, "GIB": 2**30, "TIB": 2**40}


def _bytes(text: str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *([MGT]I?B)", text.strip().upper())
    size = int(float(match[1]) * _UNITS[match[2]]) if match else 0
    if size < 10**9:
        raise ValueError('write a size of at least 1GB, such as "12GB"')
    return size


class ComputeSettings(Section):
    """These settings share out the machine's resources. None of them changes a result."""

    memory_limit: str | None = Field(default=None, examples=["12GB"])
    """A run stays within this much memory, by spilling to disk and taking sectors in turn. If this is unset,
    it takes half of the machine's."""
    threads: int | None = Field(default=None, ge=1, examples=[4])
    """SQL and fitting use this many threads. If this is unset, they use one for each core."""
    dask_address: str | None = Field(default=None, examples=["tcp://127.0.0.1:8786"])
    """The workers of the Dask scheduler at this address fit the sectors. They must see the workspace at the
    same path."""

    @field_validator("memory_limit")
    @classmethod
    def _is_size(cls, text: str | None) -> str | None:
        if text is not None:
            _bytes(text)
        return text

    @property
    def memory_bytes(self) -> int:
        return _bytes(self.memory_limit) if self.memory_limit else int(psutil.virtual_memory().total) // 2

    @property
    def thread_count(self) -> int:
        return self.threads or os.cpu_count() or 1
