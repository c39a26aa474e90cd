"""The report of a release that the whole pipeline published, on a simulated book."""

import json
import re
import shutil

import openpyxl
import pandas as pd
import pytest
from books import copy_of_published_book, publish, published_book

from obligor.releases import find_release
from obligor.report import export_workbook, write_report
from obligor.report._contents import ReleaseFiles
from obligor.report._layout.page import render_page
from obligor.report._sections.first_page import first_page
from obligor.store import catalogue, data_dictionary

SECTIONS = (
    "the-allowance watchlist capital "
    "data-and-exclusions the-credit-cycle backtest-through-time specification-ladder power calibration "
    "stability term-structures covariates excess-default-rates fit-and-diagnostics pit-and-ttc-designs "
    "grade-prudent-and-through-the-cycle-pds model-card"
)


@pytest.fixture(scope="module")
def release():
    return find_release(published_book().root, "2024Q4")


@pytest.fixture(scope="module")
def page(release, read_page):
    return read_page(release / "report.html")


def table(release, name):
    return pd.read_parquet(release / f"{name}.parquet")


def rewritten(release, folder, change):
    """The report of a copy of the release, with `change(name, frame)` applied to each table."""
    shutil.copytree(release, folder, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    for path in folder.glob("*.parquet"):
        if (changed := change(path.stem, pd.read_parquet(path))) is not None:
            changed.to_parquet(path)
    manifest = json.loads((folder / "manifest.json").read_bytes())
    (folder / "manifest.json").unlink()  # a report is written before the manifest
    return write_report(folder, manifest)


def test_every_section_and_every_chart_of_the_method_is_there(release, page):
    page.assert_sound()
    assert page.values("id", "section") == SECTIONS.split()
    assert set(page.charts()) >= {
        "Predicted and realised default rates, out of sample",
        "Scores of defaulters and survivors",
        "The whole book under three economies",
        "The cycle and its forecast",
        "The book's default rate",
        "Past one-year forecasts, and what followed",
        "One-year power curve",
        "One-year ROC curve",
        "Power curves by horizon, out of sample",
        "Calibration curve, one point a grade",
        "Mobility of grades",
        *table(release, "transforms")["covariate"],
        *table(release, "lender_excess")["lender_id"],
    }
    assert "against the default rates that followed" in page.text


def test_the_first_screen_agrees_with_the_published_pds(release, page):
    pds = table(release, "pds").query("horizon == 4")
    verdict = json.loads((release / "validation.json").read_bytes())["verdict"]
    first = page.text[: page.text.index("The grounds for the verdict")]
    assert f"Mean one-year PD {pds['cumulative_pd'].mean():.2%}" in first
    assert f"Performing relationships {len(pds):,}" in first
    for phrase in (
        verdict["detail"],
        "Simulated data",
        "What needs attention",
        "What moved since last quarter",
    ):
        assert phrase in first


def test_the_rows_modelled_add_up(page):
    counts = {row[0]: int(row[1].replace(",", "")) for row in page.rows if re.fullmatch(r"[\d,]+", row[1])}
    steps, last = list(counts), "At risk, with a known outcome one quarter on"
    first = next(step for step in steps if step.startswith("Relationship quarters"))
    between = steps[steps.index(first) : steps.index(last)]
    removed = sum(counts[step] for step in between if step.startswith("Less those"))
    assert counts[first] - removed == counts[last] > 0


def test_only_the_ten_largest_worries_are_named_and_a_setting_hides_those(release, page):
    borrowers = set(table(release, "contract_allowances")["obligor_id"])
    assert borrowers & set(page.text.split()) == set(table(release, "watchlist")["obligor_id"][:10])
    manifest = json.loads((release / "manifest.json").read_bytes())
    manifest["settings"]["watchlist"]["names_in_report"] = False
    unnamed = render_page("Test", [], first_page=first_page(ReleaseFiles(release), manifest))
    assert "The ten largest worries" in unnamed and not [name for name in borrowers if name in unnamed]


def test_the_first_page_has_the_allowance_why_it_moved_and_what_it_rests_on(release, page):
    first = page.text[: page.text.index("What needs attention")]
    lines = table(release, "allowance_roll_forward").query("standard == 'cecl'").set_index("line")["amount"]
    for phrase in (
        f"Last quarter {lines['opening']:,.0f}",
        f"New loans +{lines['new_loans']:,.0f}",
        f"This quarter {lines['closing']:,.0f}",
        "For 100% of the allowance: Loss given default is the default value",
        "downside 30%",
        "do not replace it",
    ):
        assert phrase in first


def test_the_ttc_design_is_less_mobile_than_the_pit_design(release, page):
    designs = table(release, "designs").query("sample == 'in'").set_index("specification")
    assert 0 < designs.at["ttc", "mobility"] < designs.at["pit", "mobility"]
    shown = next(row for row in page.rows if row[:2] == ["pit", "4"])
    assert {f"{designs.at['pit', 'mobility']:.3f}", f"{designs.at['pit', 'aic']:,.0f}"} <= set(shown)
    shares = table(release, "design_contributions").groupby("specification")["share"].sum()
    assert shares.to_dict() == pytest.approx({"pit": 1, "ttc": 1})


def test_a_design_is_not_judged_on_origins_at_which_it_had_nothing_to_learn_from(release):
    # Twenty quarters: the first three-year outcome trains a model whose own outcome is not known yet.
    row = table(release, "designs").query("specification == 'ttc' and sample == 'out'").iloc[0]
    assert row["light"] == "not evaluable"
    assert pd.isna(row["auc"])


def test_hundreds_of_sectors_and_lenders_keep_it_small_and_their_names_text(release, tmp_path, read_page):
    def multiplied(name, frame):
        column = next((c for c in ("lender_id", "sector") if c in frame), None)
        if (
            column
            and name not in ("backtest", "coefficients")
            and not {"obligor_id", "obligor_key"} & {*frame}
        ):
            own = frame[frame[column] != "all"]
            copies = [own.assign(**{column: own[column].astype(str) + f" <b>{n}"}) for n in range(60)]
            return pd.concat([frame, *copies], ignore_index=True)
        return None

    path = rewritten(release, tmp_path / "r1", multiplied)
    assert path.stat().st_size < 2_500_000
    page = read_page(path)
    page.assert_sound()
    assert "<b>1" in page.text


def test_the_first_screen_says_whether_the_rules_were_beaten(release, page):
    rows = table(release, "backtest").query("sample == 'out' and sector == 'all' and horizon == 4")
    errors = (rows["relationships"] * (rows["realised_rate"] - rows["expected_rate"])) ** 2
    totals = errors.groupby(rows["specification"]).sum()
    has_won = totals["credit_cycle"] <= totals[["(last quarter)", "(last year)", "(mean so far)"]].min()
    first = page.text[: page.text.index("What needs attention")]
    assert f"The model has {'' if has_won else 'not '}beaten the simple rules on this book" in first
    today = table(release, "rate_forecasts").query("sector == 'all' and horizon == 4").iloc[0]
    assert f"90% range of {today['lower_rate']:.2%} to {today['upper_rate']:.2%}" in first


def test_the_first_origin_says_that_nothing_has_been_tested_yet(release, tmp_path, read_page):
    first = json.loads((release / "model.json").read_bytes())["first_origin"]
    workspace = copy_of_published_book(tmp_path)
    publish(workspace, first)
    page = read_page(find_release(workspace.root, first) / "report.html")
    page.assert_sound()
    for phrase in ("Not enough evidence yet", "AUC, in sample", "no forecast has met its outcome yet"):
        assert phrase in page.text


def test_the_workbook_has_the_tables_and_describes_each(release, tmp_path):
    assert {path.stem for path in release.glob("*.parquet")} <= set(catalogue())
    book = openpyxl.load_workbook(export_workbook(release, tmp_path / "a.xlsx", tables=["power", "designs"]))
    heading, *rows = book["power"].values
    found = pd.DataFrame(rows, columns=heading)["auc"].astype(float)
    assert found.tolist() == pytest.approx(table(release, "power")["auc"].tolist(), nan_ok=True)
    explained = [row[:2] + row[-1:] for row in book["columns"].values if row[0] == "power"]
    assert explained == [
        ("power", *pair) for pair in zip(heading, data_dictionary("power").columns.meaning, strict=True)
    ]
    assert {row[0] for row in book["columns"].values} == {"table", "power", "designs"}


def test_a_browser_finds_no_error_makes_no_request_and_prints_it_all(release):
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        pytest.skip("there is no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    index, requests, complaints = (release.parents[1] / "index.html").as_uri(), [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error.message))
        page.goto(index)
        page.get_by_role("link", name="2024Q4/r1").click()
        page.wait_for_load_state()
        assert page.locator(".verdict").bounding_box()["y"] < 200
        assert page.evaluate("[...document.querySelectorAll('svg svg')].every((s) => s.childElementCount)")
        for width in (1280, 400):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("details:not([open])").count() > 5
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert page.locator("details:not([open])").count() == 0
    assert complaints == []
    assert requests == [index, (release / "report.html").as_uri()]
