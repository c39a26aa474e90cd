"""How each kind of input file is read."""

import codecs
import re
from datetime import datetime
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from obligor.settings._section import Section

_DELIMITER_WORDS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}
_RESERVED = (
    "part line lender_id obligor_id contract_id report_date balance days_past_due months_past_due event "
    "naics sector region origination_date score opening_date approval_date amount closing_date event_date "
    "observed_until is_observed_until_stated quarter quarter_index weighted_dpd worst_dpd status "
    "is_new_default default_trigger contracts reason detail text"
)


def _delimiter(text: str) -> str:
    text = _DELIMITER_WORDS.get(text.lower(), text)
    if len(text) != 1 or not text.isascii() or text.isalnum() or text in '"\r\n\0':
        raise ValueError('write one character, such as ";", or "tab"')
    return text


def _encoding(text: str) -> str:
    try:
        "".encode(text)
    except LookupError:
        raise ValueError('write the name of an encoding, such as "utf-8" or "cp1252"') from None
    return codecs.lookup(text).name


def _date_format(text: str) -> str:
    try:
        if text != "serial" and datetime.strptime(datetime(2001, 2, 3).strftime(text), text).year != 2001:
            raise ValueError
    except (ValueError, re.error):
        raise ValueError('write "serial", or a strptime format with a year, such as "%y%m%d"') from None
    return text


class FileFormat(Section):
    """What a file does not say about itself. Each is detected when unset."""

    delimiter: Annotated[str, AfterValidator(_delimiter)] | None = Field(default=None, examples=[";"])
    """The character between cells. Unset: a comma, tab, semicolon or pipe is detected."""
    encoding: Annotated[str, AfterValidator(_encoding)] | None = Field(default=None, examples=["cp1250"])
    """Unset: UTF-8, UTF-16 and Windows-1252 are detected."""
    decimal: Literal[".", ","] | None = Field(default=None, examples=[","])
    """The decimal mark. Needed only where the values leave it open, as 1.234 can."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(default=None, examples=["dmy"])
    """dmy, mdy or ymd. Needed only where a whole column leaves it open, as 01/02/2020 does."""
    date_format: Annotated[str, AfterValidator(_date_format)] | None = Field(
        default=None, examples=["%y%m%d"]
    )
    """A strptime format to try before the known ones, or "serial" for spreadsheet day numbers."""
    first_year: int = Field(default=1950, ge=1900, le=2000)
    """Two-digit years lie in the century that starts here."""
    blanks: tuple[str, ...] = (
        "NA",
        "N/A",
        "n.a.",
        "#N/A",
        "NaN",
        "NaT",
        "NULL",
        "None",
        "<NA>",
        "\\N",
        ".",
        "-",
    )
    """Cells that mean "no value", in any case."""
    sheet: str | None = Field(default=None, examples=["Loans"])
    """The sheet of a workbook. Unset: those that have the columns."""
    header: tuple[str, ...] = Field(
        default=(), examples=[["contract_id", "report_date", "balance", "days_past_due"]]
    )
    """The names of the columns, in order, for files without a header."""


class Mapped(FileFormat):
    """A format, and the way from a file's own columns to ours."""

    filter: str | None = Field(default=None, examples=["Status <> 'CANCELLED'"])
    """A DuckDB condition on the file's own columns. Other rows are counted and left out."""
    columns: dict[str, str | tuple[str, ...]] = Field(
        default_factory=dict, examples=[{"obligor_id": "Customer"}]
    )
    """Our names, each with the file's column or a DuckDB expression, or a list of them of which the first
    that fits the file is used. `obligor inspect FILE` proposes these."""


class FileOverride(Mapped):
    """Settings for some files only."""

    delinquency_unit: Literal["days", "months"] = "days"

    @model_serializer(mode="wrap")
    def _as_given(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Read back from a release's record, a setting that was left out must not become an override."""
        return {name: value for name, value in dump(self).items() if name in self.model_fields_set}


class Source(Mapped):
    """The files of one inbox."""

    files: dict[str, FileOverride] = Field(
        default_factory=dict, examples=[{"north_bank/*": {"date_order": "dmy", "decimal": ","}}]
    )
    """Any of the settings above for the files that match a pattern. Later patterns win."""

    def for_file(self, name: str) -> Self:
        """These settings with the overrides for a file, named by its path within the inbox."""
        source = self
        for pattern, override in self.files.items():
            if any(
                fnmatchcase(text, pattern.lower()) for text in (name.lower(), name.lower().split("/")[-1])
            ):
                given = {key: getattr(override, key) for key in override.model_fields_set}
                source = source.model_copy(update=given | {"columns": source.columns | override.columns})
        return source


class Layout(Section):
    """A kind of file without a header, known by its number of columns."""

    widths: tuple[Annotated[int, Field(ge=1)], ...] = Field(min_length=1)
    positions: dict[str, Annotated[int, Field(ge=1)]] = Field(min_length=1)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if max(self.positions.values()) > max(self.widths):
            raise ValueError("a position lies beyond the last column")
        if len(set(self.positions.values())) < len(self.positions):
            raise ValueError("two columns have the same position")
        return self


class OriginationFiles(Section):
    """Files with one row a contract, whose columns are joined to the deliveries that they belong to."""

    key: str = "contract_id"
    """The column that both files have, by their own name for it."""
    pairs: dict[str, str] = Field(default_factory=dict, examples=[{"payments_*": "loans_*"}])
    """A delivery's name and its origination file's, without extensions. The * is the same text in both."""
    layouts: dict[str, Layout] = Field(
        default_factory=dict,
        examples=[{"loans": {"widths": [12], "positions": {"contract_id": 1, "naics": 7}}}],
    )
    """As [contracts.layouts], for origination files without a header."""

    @field_validator("pairs")
    @classmethod
    def _have_one_star(cls, pairs: dict[str, str]) -> dict[str, str]:
        if any(name.count("*") > 1 for pair in pairs.items() for name in pair):
            raise ValueError("a name can hold one * at most")
        return pairs


class ContractSource(Source):
    """How the files in inbox/contracts are read. Our column names need no settings: docs/inputs.md."""

    delinquency_unit: Literal["days", "months"] = "days"
    """What the column mapped to days_past_due counts: days, or months behind."""
    unknown_delinquency: tuple[str, ...] = ("XX", "X", "U", "UNK", "Unknown", "?", "9999")
    """Codes for "not known". Blanks and negative numbers are unknown too. Unknown is not current."""
    delinquency_codes: dict[str, Annotated[int, Field(ge=0)]] = Field(
        default_factory=dict, examples=[{"nonaccrual": 91}]
    )
    """Your own delinquency codes, and their days past due."""
    events: dict[str, str] = Field(default_factory=dict, examples=[{"CH11": "bankruptcy", "RENEWED": "none"}])
    """Your own event names, and what each is: bankruptcy, litigation, repossession, charge_off, fee_waiver,
    distress, another event of [defaults], closed (it ended without a default), or none."""
    covariates: dict[str, Literal["number", "category"]] = Field(
        default_factory=dict, examples=[{"loan_to_value": "number", "product": "category"}]
    )
    """Further columns for the models, each a number or a category. Map them under columns if need be."""
    special_codes: dict[str, tuple[float, ...]] = Field(
        default_factory=dict, examples=[{"score": [9999, -1]}]
    )
    """For score and each covariate that is a number, the values that mean "none". They are read as blank,
    here, in inbox/scores and when scoring. An empty list says that all of a column's values are real."""
    layouts: dict[str, Layout] = Field(
        default_factory=dict,
        examples=[{"monthly": {"widths": [40], "positions": {"contract_id": 1, "balance": 9}}}],
    )
    """For wide files without a header: the numbers of columns by which a layout is known, and the positions,
    from 1, of those that you use."""
    origination: OriginationFiles = Field(default_factory=OriginationFiles)

    @field_validator("covariates")
    @classmethod
    def _are_new_names(cls, covariates: dict[str, str]) -> dict[str, str]:
        for name in covariates:
            if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
                raise ValueError(
                    f"write {name!r} in lower case with underscores; it still matches the header"
                )
            if name in _RESERVED.split():
                raise ValueError(
                    f"{name!r} is one of our own columns: choose another name, and map it under columns"
                )
        return covariates

    @model_validator(mode="after")
    def _codes_are_of_numbers(self) -> Self:
        numbers = ["score", *(name for name, kind in self.covariates.items() if kind == "number")]
        if unknown := sorted(self.special_codes.keys() - set(numbers)):
            raise ValueError(
                f"special_codes names {unknown[0]!r}, which is neither score nor a covariate that is a "
                f"number. Choose from: {', '.join(numbers)}"
            )
        return self


class MacroSeries(Section):
    """One macro series, under its name in the files."""

    name: str | None = None
    region: str | None = None
    frequency: Literal["daily", "weekly", "monthly", "quarterly", "annual"] | None = None
    lag_days: int | None = Field(default=None, ge=0, le=3650)


class MacroSource(Source):
    """How the files in inbox/macro are read: FRED downloads, wide tables, or series, date and value."""

    lag_days: int = Field(default=30, ge=0, le=3650)
    """Without available_on, a value counts from this many days after its period's end."""
    series: dict[str, MacroSeries] = Field(
        default_factory=dict,
        examples=[
            {
                "DRBLACBS": {"lag_days": 55},
                "CAUR": {"name": "unemployment", "region": "CA"},
                "ROUTPUT": {"name": "GDPC1"},
            }
        ],
    )
    """For single series: lag_days, a new name, a region, and the frequency where the dates leave it open."""


class ScoreSource(Source):
    """How the files in inbox/scores are read: obligor_id, date, score, and optionally lender_id."""


class FinancialSource(Source):
    """How the files in inbox/financials are read: obligor_id, period_end, filing_date and the items."""


class EquitySource(Source):
    """How the files in inbox/equity are read: obligor_id, date, and market_value or share_price and
    shares_outstanding."""
