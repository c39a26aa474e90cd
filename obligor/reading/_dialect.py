"""What is known of how a file is written, and how a message names the setting that says more."""

from dataclasses import dataclass
from datetime import date

from obligor.settings import FileFormat


@dataclass(frozen=True)
class Dialect:
    """The user's format settings, as they apply to one table."""

    format: FileFormat
    section: str | None
    """The table of `obligor.toml` that holds the settings. None for a stand-alone command."""
    label: str = ""
    delimiter: str | None = None
    """None for Parquet and workbooks."""
    has_regular_dates: bool = False
    """Whether the dates are those of a time series, which can settle the order of day and month."""
    rows_per_line: int = 1
    """The months of a wide table. While it is read, a row's `line` over this is its line in the file."""
    is_sheet: bool = False
    """On a sheet, 1.000 was typed as text: a stored number is never written with three decimals."""
    day_zero: date | None = None
    """The day from which the file's program counts dates, if that is no spreadsheet."""

    def setting(self, name: str, value: str | None = None) -> str:
        """A setting, as the user would write it."""
        if self.section is None:
            return f"--{name.replace('_', '-')}" + (f" '{value}'" if value else "")
        return (f'{name} = "{value}"' if value else f"`{name}`") + f" under [{self.section}]"

    @property
    def may_group_by_points(self) -> bool:
        """Whether an amount of 1.000 can be a thousand."""
        return self.is_sheet or self.delimiter not in (",", None)

    @property
    def blanks(self) -> frozenset[str]:
        """The cells that mean "no value", in lower case."""
        return frozenset({"", *(blank.strip().lower() for blank in self.format.blanks)})
