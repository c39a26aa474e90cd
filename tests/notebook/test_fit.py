"""`obligor.fit` against the pipeline, and what it makes of a notebook's tables."""

import subprocess
import sys
import tomllib
import warnings
from html.parser import HTMLParser

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from books import published_tiny_book

import obligor
from obligor.errors import CheckError, InputError, InputWarning, ObligorError
from obligor.expectations import check_warehouse
from obligor.notebook._covariates import covariate_settings
from obligor.notebook._inputs import deliver
from obligor.warehouse import ingest, query

HOSTILE = "<script>alert(1)</script> & $1"
ONE_THREAD = {"compute": {"threads": 1}}


@pytest.fixture(scope="module")
def loans():
    files = sorted((published_tiny_book().inbox / "contracts").glob("*.parquet"))
    return pd.concat(map(pd.read_parquet, files), ignore_index=True)


@pytest.fixture(scope="module")
def fitted(loans):
    """From one shuffled frame with a renamed column and a row that is quarantined. Also its warnings."""
    book = published_tiny_book()
    settings = tomllib.loads(book.settings_path.read_text(encoding="utf-8"))
    settings["book"] = {"name": HOSTILE, "caveats": [HOSTILE]}
    frame = pd.concat([loans, loans.head(1).assign(contract_id=None)]).sample(frac=1, random_state=0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        release = obligor.fit(
            frame.rename(columns={"contract_id": "Loan No"}),
            columns={"contract_id": "Loan No"},
            macro=book.inbox / "macro",
            settings=settings,
            progress=False,
        )
    return release, [str(each.message) for each in caught if each.category is InputWarning]


def small_history():
    days = pd.to_datetime(["2022-03-31", "2022-06-30"])
    rows = [(f"{number:03}", day, 100.25 + number, number) for day in days for number in range(30)]
    return pd.DataFrame(rows, columns=["contract_id", "report_date", "balance", "days_past_due"])


def test_the_pds_are_the_pipelines(fitted):
    expected = obligor.load_release(published_tiny_book().root, "2024Q4").table("pds")
    pd.testing.assert_frame_equal(fitted[0].table("pds"), expected, rtol=1e-6, atol=0)


def test_without_progress_a_doubt_is_a_warning(fitted):
    assert any("1 in quarantine (missing_contract_id)" in message for message in fitted[1])


def test_only_the_release_is_left_and_it_can_be_kept(fitted, tmp_path):
    release = fitted[0]
    assert [path.name for path in release.folder.parents[2].iterdir()] == ["releases"]
    kept = obligor.load_release(release.save(tmp_path / "kept"))
    first = release.table("pds").head(4)
    assert kept.score(first[["lender_id", "obligor_id"]].head(1))["cumulative_pd"].tolist() == pytest.approx(
        first["cumulative_pd"].tolist()
    )
    assert len(kept.explain(first["obligor_id"][0], first["lender_id"][0]).contributions)
    assert release.save(tmp_path / "report.html").read_bytes() == kept.report.read_bytes()
    for target, message in [(kept.folder, "already exists"), (release.report, "never written to")]:
        with pytest.raises(InputError, match=message):
            release.save(target)


def test_the_summary_shows_a_users_text_as_text(fitted):
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(fitted[0]._repr_html_())
    assert "script" not in tags
    assert {f"{HOSTILE}, 2024Q4", HOSTILE, "Simulated data"} <= set(texts)
    assert f"{fitted[0].manifest['summary']['auc']:.3f}, out of sample" in texts


@pytest.mark.parametrize(
    "given",
    [
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).lazy(),
        pa.Table.from_pandas,
        lambda frame: frame.set_index(["contract_id", "report_date"]),
        lambda frame: frame.assign(
            contract_id=frame["contract_id"].astype("category"),
            report_date=frame["report_date"].dt.to_period("Q"),
            days_past_due=pd.to_timedelta(frame["days_past_due"], unit="D"),
            balance=[value if value < 110 else str(value) for value in frame["balance"]],
        ),
        lambda frame: frame.assign(report_date=frame["report_date"].dt.tz_localize("Asia/Tokyo")),
        lambda frame: pl.from_pandas(
            frame.assign(report_date=frame["report_date"].dt.tz_localize("Asia/Tokyo"))
        ),
        lambda frame: [frame[:30], pl.from_pandas(frame[30:])],
    ],
    ids=["polars", "lazy", "arrow", "index", "pandas types", "time zone", "polars time zone", "list"],
)
def test_any_table_gives_the_same_rows(given, tmp_path):
    book = obligor.init_workspace(tmp_path, settings=ONE_THREAD)
    deliver(given(small_history()), book.inbox / "contracts")
    ingest(book)
    columns = "contract_id, report_date::timestamp as report_date, balance::double as balance, days_past_due"
    rows = query(book, f"select {columns} from contract_reports order by report_date, contract_id")
    pd.testing.assert_frame_equal(rows, small_history(), check_dtype=False)


def test_covariates_get_our_names_and_their_kinds(tmp_path):
    book = obligor.init_workspace(tmp_path)
    frame = small_history().assign(**{"Loan to value (%)": 80.5, "purpose": "car"})
    deliver(frame, book.inbox / "contracts")
    assert covariate_settings(["Loan to value (%)", "purpose"], book.inbox / "contracts", book.settings) == {
        "contracts": {
            "covariates": {"loan_to_value": "number", "purpose": "category"},
            "columns": {"loan_to_value": "Loan to value (%)"},
        }
    }


def test_bad_data_is_refused_in_the_pipelines_words_and_leaves_nothing(tmp_path):
    frame = small_history().assign(balance=["none of it", 1.5] * 30).astype(str)
    book = obligor.init_workspace(tmp_path / "book", settings=ONE_THREAD)
    frame.to_parquet(book.inbox / "contracts" / "contracts.parquet")
    with pytest.raises(CheckError) as expected:
        ingest(book, check_warehouse)
    with pytest.raises(CheckError) as caught:
        obligor.fit(frame, folder=tmp_path / "work", settings=ONE_THREAD, progress=False)
    assert str(caught.value).startswith(str(expected.value))
    assert not list((tmp_path / "work").iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "no loans to fit"),
        ({"contracts": {"balance": [1]}}, "cannot be read from a dict"),
        ({"contracts": "nowhere/*.csv"}, "no file matches it"),
        ({"contracts": small_history(), "covariates": ["ltv"]}, "kinds of the covariates cannot be told"),
        ({"contracts": small_history(), "settings": {"modle": {}}}, "modle"),
        ({"contracts": small_history()}, r'(?s)too early to publish.*settings=\{"table"'),
        (
            {"contracts": small_history().rename(columns={"contract_id": "Loan No"})},
            r'columns=\{"contract_id": "Loan No"\}',
        ),
    ],
)
def test_a_mistake_is_named_with_its_remedy(arguments, message):
    with pytest.raises(ObligorError, match=message):
        obligor.fit(**arguments, progress=False)


def test_a_ledger_takes_the_place_of_contracts(capsys):
    dues = small_history().drop(columns="days_past_due").set_axis(["contract_id", "day", "sum"], axis=1)
    settings = {
        "schedules": {"columns": {"due_date": "day", "amount_due": "sum"}},
        "payments": {"columns": {"payment_date": "day", "amount_paid": "sum"}},
    }
    with pytest.raises(InputError, match="too early to publish: the data runs from 2022Q1 to 2022Q2"):
        obligor.fit(
            schedules=dues.assign(ltv=0.8),
            payments=pl.from_pandas(dues),
            covariates=["ltv"],
            settings=settings,
        )
    assert "Loaded 2 deliveries: 120 rows." in capsys.readouterr().err


def test_a_missing_lender_is_refused_with_the_argument_that_allows_it(loans):
    is_held_back = (loans["lender_id"] == "SIM01") & (loans["report_date"].astype(str) >= "2024-10")
    with pytest.raises(ObligorError, match=r"(?s)SIM01.*in the argument contracts.*allow_missing=True"):
        obligor.fit(loans[~is_held_back], as_of="2024Q4", settings=ONE_THREAD)


def test_a_folder_that_holds_anything_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="not an empty folder"):
        obligor.fit(small_history(), folder=tmp_path)
    assert (tmp_path / "notes.txt").exists()


def test_importing_loads_nothing_and_fit_needs_no_prefect():
    code = (
        "import sys, obligor; assert 'pandas' not in sys.modules; "
        "obligor.fit; assert 'prefect' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
