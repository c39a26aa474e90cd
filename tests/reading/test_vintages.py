"""Macro files that say when each value was published, and files that only seem to."""

import zipfile
from datetime import date

import pandas as pd
import pytest
from public_data import public_data

from obligor.errors import InputError
from obligor.model._covariates.macro import MacroHistory
from obligor.quarters import parse_quarter
from obligor.reading import read_macro
from obligor.settings._model import MacroCovariate

ALFRED = """period_start_date,GDPC1,realtime_start_date,realtime_end_date
2008-01-01,100,2008-04-30,2009-07-30
2008-01-01,120,2009-07-31,.
2008-04-01,101,2008-07-31,2009-07-30
2008-04-01,121,2009-07-31,
2009-01-01,97,2009-04-29,2009-07-30
2009-01-01,116,2009-07-31,9999-12-31
2009-04-01,114.95,2009-07-31,9999-12-31
"""


def values(found):
    return {(r["series"], str(r["period_end"]), str(r["available_on"])): r["value"] for r in found.rows}


def growth(history, quarter):
    covariate = MacroCovariate(series="GDPC1", transform="growth", lags=(0,))
    return history.context({"x": covariate}, parse_quarter(quarter)).shared["x (lag 0)"]


def test_the_philadelphia_fed_s_columns_are_vintages_of_one_series(read, cases):
    found = read(cases / "vintages_as_columns" / "ROUTPUTQvQd.csv", kind="macro")
    assert (set(found.column("series")), found.notes) == ({"ROUTPUT"}, "")
    third = {day: value for (_, end, day), value in values(found).items() if end == "2008-09-30"}
    assert third == {"2008-11-15": 11720.0, "2009-02-15": 11712.4, "2009-05-15": 11712.4}


@pytest.mark.parametrize(
    ("header", "series", "day"),
    [
        ("HSTARTS99M12", "HSTARTS", "1999-12-31"),
        ("RUC00Q1", "RUC", "2000-02-15"),
        ("M200Q1", "M2", "2000-02-15"),
        ("cpi_2000m02", "cpi", "2000-02-29"),
        ("HOUST_19991217", "HOUST", "1999-12-17"),
        ("T10Y3M", "T10Y3M", "1999-12-30"),
        ("DGS10", "DGS10", "1999-12-30"),
    ],
)
def test_a_header_can_name_a_vintage(read, header, series, day):
    found = read(f"DATE,{header}\n1999:10,1\n1999:11,2\n", kind="macro")
    assert values(found)[series, "1999-11-30", day] == 2


def test_alfred_s_growth_is_that_of_one_vintage_across_a_change_of_base(tmp_path):
    with zipfile.ZipFile(tmp_path / "GDPC1_1.zip", "w") as archive:
        archive.writestr("README.txt", "Series ID: GDPC1")
        archive.writestr("obs._by_real-time_period.csv", ALFRED)
    history = MacroHistory(read_macro(tmp_path / "GDPC1_1.zip"))
    assert [growth(history, "2009Q2"), growth(history, "2009Q3")] == pytest.approx([-3, -5])


def test_a_rebased_vintage_that_does_not_reach_back_a_year_is_linked_to_the_one_before(tmp_path):
    rows = ["2008:Q2,100,", "2008:Q3,100,120", "2008:Q4,100,120", "2009:Q1,100,120", "2009:Q2,,114"]
    (tmp_path / "gdp.csv").write_text("\n".join(["DATE,GDPC1_20090430,GDPC1_20090731", *rows]))
    assert growth(MacroHistory(read_macro(tmp_path / "gdp.csv")), "2009Q3") == pytest.approx(-5)


def test_first_releases_alone_are_pointed_out(read):
    rows = "".join(f"{year}-01-01,{year},{year + 1}-01-30\n" for year in range(2000, 2015))
    found = read(f"period_start_date,GDPCA,realtime_start_date\n{rows}", kind="macro")
    assert "GDPCA has first releases only" in found.notes


def test_the_day_of_a_download_is_no_vintage_unless_the_settings_say_so(read, cases):
    path = cases / "macro_stamped_with_download_day" / "UNRATE.csv"
    found = read(path, path.name, "macro")
    assert values(found)["UNRATE", "2019-03-31", "2019-04-30"] == 3.8
    assert "the day of the download" in found.notes
    kept = read(path, path.name, "macro", columns={"available_on": "realtime_start"})
    assert (set(kept.column("available_on")), kept.notes) == ({date(2026, 3, 2)}, "")


@pytest.mark.parametrize(
    ("name", "columns", "day"),
    [
        ("current.csv", {}, "2019-03-30"),
        ("2019-04.csv", {}, "2019-04-30"),
        ("FRED-MD_2019m05.csv", {}, "2019-05-31"),
        ("2019-04.csv", {"available_on": "null"}, "2019-03-30"),
    ],
)
def test_fred_md_is_dated_by_its_name(read, cases, name, columns, day):
    found = read(cases / "macro_resaved" / "fredmd.csv", name, "macro", columns=columns)
    assert values(found)["INDPRO", "2019-02-28", day] == 102.7
    assert (len(found.rows), found.rejects, found.passed_over) == (6, [], {"transform_codes": 1})


def test_regular_periods_settle_the_order_of_day_and_month(read, cases):
    text = (cases / "macro_resaved" / "GDPC1.csv").read_text()
    day_first = text.replace("\n4/1/", "\n1/4/").replace("\n7/1/", "\n1/7/").replace("\n10/1/", "\n1/10/")
    for spelling in (text, day_first):
        assert values(read(spelling, kind="macro"))["GDPC1", "2019-06-30", "2019-07-30"] == 20602.3
    with pytest.raises(InputError, match="ambiguous"):
        read("date,X\n1/1/2019,1\n2/1/2019,2\n3/1/2019,3\n", kind="macro")


def test_real_gdp_vintages_give_the_growth_that_each_one_showed():
    path = public_data("macro_vintages/ROUTPUTQvQd.xlsx")
    history = MacroHistory(read_macro(path, series={"ROUTPUT": {"name": "GDPC1"}}))
    table = pd.read_excel(path, index_col=0)
    for quarter, (_, column) in zip(
        pd.period_range("1965Q4", "2024Q1", freq="Q"), table.items(), strict=True
    ):
        levels = column.dropna()
        assert growth(history, str(quarter)) == pytest.approx(100 * (levels.iloc[-1] / levels.iloc[-5] - 1))
