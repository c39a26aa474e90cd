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
    """This character separates the cells. If it is unset, a comma, tab, semicolon or pipe is detected."""
    encoding: Annotated[str, AfterValidator(_encoding)] | None = Field(default=None, examples=["cp1250"])
    """Text files have this encoding. If it is unset, UTF-8, UTF-16 and Windows-1252 are detected."""
    decimal: Literal[".", ","] | None = Field(default=None, examples=[","])
    """Numbers have this decimal mark. It is needed only where the values leave it open, as 1.234 can."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(default=None, examples=["dmy"])
    """Dates are in "dmy", "mdy" or "ymd" order. Set this where a column leaves it open, as 01/02/2020
    does."""
    date_format: Annotated[str, AfterValidator(_date_format)] | None = Field(
        default=None, examples=["%y%m%d"]
    )
    """This strptime format is tried before the known ones. Write "serial" for spreadsheet day numbers."""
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
    """Cells with one of these texts, in upper or lower case, have no value."""
    sheet: str | None = Field(default=None, examples=["Loans"])
    """This sheet of a workbook is read. If it is unset, all sheets that have the columns are read."""
    header: tuple[str, ...] = Field(
        default=(), examples=[["contract_id", "report_date", "balance", "days_past_due"]]
    )
    """Files without a header have these columns, in this order."""


class Mapped(FileFormat):
    """A format, and the way from a file's own columns to ours."""

    filter: str | None = Field(default=None, examples=["Status <> 'CANCELLED'"])
    """Only rows that meet this DuckDB condition on the file's own columns are read. The others are counted
    and left out."""
    columns: dict[str, str | tuple[str, ...]] = Field(
        default_factory=dict, examples=[{"obligor_id": "Customer"}]
    )
    """Each of our column names is given the file's column or a DuckDB expression, or a list of them, of which
    the first that fits the file is used. `obligor inspect FILE` proposes these."""
    months_from: str | None = Field(default=None, min_length=1, examples=["OriginationDate"])
    """Columns such as BAL1 and BAL2 are for the months that lie 1 and 2 months after this date, or after
    the date in this column. Map them without their numbers, as in balance = "BAL". Columns that name their
    months, such as balance_2024_01, need no setting."""


class FileOverride(Mapped):
    """Settings for some files only."""

    delinquency_unit: Literal["days", "months"] = "days"
    """In contract files that match, the column mapped to days_past_due counts "days" or "months"."""

    @model_serializer(mode="wrap")
    def _as_given(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Read back from a release's record, a setting that was left out must not become an override."""
        return {name: value for name, value in dump(self).items() if name in self.model_fields_set}


class Source(Mapped):
    """The files of one inbox."""

    files: dict[str, FileOverride] = Field(
        default_factory=dict, examples=[{"north_bank/*": {"date_order": "dmy", "decimal": ","}}]
    )
    """Files that match a pattern take their own format, filter and columns, under the same names as for the
    whole inbox. Later patterns win."""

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
    """A file has this layout if it has one of these numbers of columns."""
    positions: dict[str, Annotated[int, Field(ge=1)]] = Field(min_length=1)
    """Each column that you use is named here with its position, counted from 1."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if max(self.positions.values()) > max(self.widths):
            raise ValueError("a position lies beyond the last column")
        if len(set(self.positions.values())) < len(self.positions):
            raise ValueError("two columns have the same position")
        return self


class OriginationFiles(Section):
    """Origination files have one row per contract. Their columns are joined to the deliveries that they
    belong to."""

    key: str = "contract_id"
    """Both files have this column, by their own name for it."""
    pairs: dict[str, str] = Field(default_factory=dict, examples=[{"payments_*": "loans_*"}])
    """Each delivery's name is paired with that of its origination file, without extensions. The * stands for
    the same text in both."""
    layouts: dict[str, Layout] = Field(
        default_factory=dict,
        examples=[{"loans": {"widths": [12], "positions": {"contract_id": 1, "naics": 7}}}],
    )
    """These layouts describe origination files without a header, as [contracts.layouts] does deliveries."""

    @field_validator("pairs")
    @classmethod
    def _have_one_star(cls, pairs: dict[str, str]) -> dict[str, str]:
        if any(name.count("*") > 1 for pair in pairs.items() for name in pair):
            raise ValueError("a name can hold one * at most")
        return pairs


class ContractSource(Source):
    """These settings say how the files in inbox/contracts are read. Files with our column names need none."""

    delinquency_unit: Literal["days", "months"] = "days"
    """The column mapped to days_past_due counts "days", or "months" behind."""
    unknown_delinquency: tuple[str, ...] = ("XX", "X", "U", "UNK", "Unknown", "?", "9999")
    """These codes mean that the delinquency is not known, as do blanks and negative numbers. Unknown does not
    count as current."""
    delinquency_codes: dict[str, Annotated[int, Field(ge=0)]] = Field(
        default_factory=dict, examples=[{"nonaccrual": 91}]
    )
    """Each of your own delinquency codes is given its days past due here."""
    events: dict[str, str] = Field(default_factory=dict, examples=[{"CH11": "bankruptcy", "RENEWED": "none"}])
    """Each of your own event names is given its meaning here: bankruptcy, litigation, repossession,
    charge_off, fee_waiver, distress, another event of [defaults], closed (it ended without a default), or
    none."""
    covariates: dict[str, Literal["number", "category"]] = Field(
        default_factory=dict, examples=[{"loan_to_value": "number", "product": "category"}]
    )
    """The models may use these further columns, each a "number" or a "category". Map them under
    [contracts.columns] if need be."""
    special_codes: dict[str, tuple[float, ...]] = Field(
        default_factory=dict, examples=[{"score": [9999, -1]}]
    )
    """These values mean "none" in the score, or in a covariate that is a number. They are read as blank here,
    in inbox/scores and when scoring. An empty list says that all of a column's values are real."""
    layouts: dict[str, Layout] = Field(
        default_factory=dict,
        examples=[{"monthly": {"widths": [40], "positions": {"contract_id": 1, "balance": 9}}}],
    )
    """These layouts describe wide files without a header."""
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
    """The series takes this name in place of the one in the files."""
    region: str | None = None
    """The series belongs to this region."""
    frequency: Literal["daily", "weekly", "monthly", "quarterly", "annual"] | None = None
    """The series is "daily", "weekly", "monthly", "quarterly" or "annual". Set this where its dates leave it
    open."""
    lag_days: int | None = Field(default=None, ge=0, le=3650)
    """The series has this publication lag in place of `lag_days` under [macro]."""


class MacroSource(Source):
    """These settings say how the files in inbox/macro are read. They can be FRED downloads, wide tables, or
    tables of series, date and value."""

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
    """A series that is listed here, under its name in the files, takes its own settings."""


class ScoreSource(Source):
    """These settings say how the files in inbox/scores are read. They have obligor_id, date, score, and
    optionally lender_id."""


class FinancialSource(Source):
    """These settings say how the files in inbox/financials are read. They have obligor_id, period_end,
    filing_date and the statements' items."""


class EquitySource(Source):
    """These settings say how the files in inbox/equity are read. They have obligor_id, date, and either
    market_value or both share_price and shares_outstanding."""
