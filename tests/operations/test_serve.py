"""`obligor serve` with its own server: the schedule, late runs, retries, the backfill form and the UI."""

import re
import shutil
import sqlite3
import threading
from contextlib import closing, contextmanager
from datetime import UTC, date, datetime, timedelta
from types import SimpleNamespace

import pytest
from books import copy_of, publish, published_tiny_book
from changes import change_settings, release_names
from playwright.sync_api import expect, sync_playwright
from servers import BIN, Api, environment, running, wait_for

from obligor._lock import hold_workspace
from obligor.releases import find_release, read_manifest

# So that today's scheduled run is for 2024Q4, in the middle of the span of days for which it is.
LAG_DAYS = (date.today() - date(2025, 2, 15)).days
QUICK = {"PREFECT_RUNNER_POLL_FREQUENCY": "1", "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "3"}
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextmanager
def browsing(ui, path):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        page = browser.new_page(reduced_motion="reduce")
        page.set_default_timeout(60_000)
        page.route(lambda url: not url.startswith(ui), lambda route: route.abort())
        page.goto(f"{ui}/v2/{path}")
        yield page


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """The last release was 2024Q2. Then the schedule fired once."""
    book = copy_of(published_tiny_book(), tmp_path_factory.mktemp("served") / "book")
    shutil.rmtree(book.releases)
    schedule = {"cron": "* * * * *", "timezone": "Asia/Tokyo", "reporting_lag_days": LAG_DAYS, "retries": 1}
    book = change_settings(book, schedule=schedule)
    command = [BIN / "obligor", "serve", "--port", "0", "--workspace", book.root]
    with running(command, book.root.parent / "serve.log", environment(**QUICK)) as process:
        # A release from before the start could make `serve` catch up by itself, ahead of the schedule.
        with hold_workspace(book, "run", wait=True):
            ui = wait_for(lambda: re.search(r"UI: (\S+)", process.log.read_text()), "the server", process)[1]
            publish(book, "2024Q2")
        api = Api(f"{ui}/api")

        def finished(flow_run_id):
            return wait_for(lambda: api.finished(flow_run_id), "the run to finish", process, pause=1)

        def started():
            return [run for run in api.flow_runs(book) if run["state_type"] != "SCHEDULED"]

        fired = min(
            wait_for(started, "the schedule to fire", process, pause=1),
            key=lambda run: run["expected_start_time"],
        )
        [schedule] = api.get(f"/deployments/{fired['deployment_id']}")["schedules"]
        api.client.delete(
            f"/deployments/{fired['deployment_id']}/schedules/{schedule['id']}"
        ).raise_for_status()
        yield SimpleNamespace(
            book=book, ui=ui, api=api, log=process.log, finished=finished, fired=finished(fired["id"])
        )
    assert process.returncode == 0
    assert not (book.root / ".prefect" / "address.json").exists()


def test_the_schedule_fires_publishes_its_quarter_and_catches_up(served):
    assert served.fired["auto_scheduled"]
    assert (served.fired["name"], served.fired["state_type"]) == ("run 2024Q3 to 2024Q4", "COMPLETED")
    assert {"2024Q3/r1", "2024Q4/r1"} <= {*release_names(served.book)}
    assert read_manifest(find_release(served.book))["flow_run_id"] == served.fired["id"]


def test_a_late_run_publishes_the_quarter_of_its_scheduled_time(served):
    run = served.finished(served.api.start("quarterly/book", at=datetime.now(UTC) - timedelta(days=365)))
    assert (run["name"], run["state_type"]) == ("run 2023Q4", "COMPLETED")
    assert read_manifest(find_release(served.book, "2023Q4"))["flow_run_id"] == run["id"]


def test_a_backfill_starts_from_the_deployments_form(served):
    deployment = served.api.get("/deployments/name/backfill/book")
    assert "such as 2020Q1" in deployment["parameter_openapi_schema"]["properties"]["first"]["description"]
    if CHROMIUM:
        with browsing(served.ui, f"deployments/deployment/{deployment['id']}/run") as page:
            for place, quarter in enumerate(["2023Q3", "2023Q4"]):
                page.get_by_role("tabpanel", name="str").get_by_role("textbox").nth(place).fill(quarter)
            with page.expect_response("**/create_flow_run") as response:
                page.get_by_role("button", name="Submit").click()
            assert response.value.ok, response.value.text()
            started = response.value.json()["id"]
    else:
        started = served.api.start("backfill/book", first="2023Q3", last="2023Q4")
    run = served.finished(started)
    assert (run["name"], run["state_type"]) == ("backfill 2023Q3 to 2023Q4", "COMPLETED")
    assert release_names(served.book)[:2] == ["2023Q3/r1", "2023Q4/r1"]


def test_the_form_is_answered_while_the_servers_database_is_being_written(served):
    path = served.book.root / ".prefect" / "prefect.db"
    with closing(sqlite3.connect(path, timeout=60, check_same_thread=False)) as writer:
        writer.execute("begin immediate")
        finishing = threading.Timer(1, writer.rollback)
        finishing.start()
        try:
            started = served.api.start("backfill/book", at=datetime.now(UTC) + timedelta(days=1))
        finally:
            finishing.join()
    assert served.api.get(f"/flow_runs/{started}")["state_type"] == "SCHEDULED"


def test_missing_deliveries_are_tried_again_later_as_often_as_the_settings_say(served, webhook):
    change_settings(served.book, schedule={"failure_webhook": webhook.url, "retry_hours": 0.001})
    before = release_names(served.book)
    failed = served.finished(served.api.start("quarterly/book", as_of="2025Q1"))
    assert failed["state_type"] == "FAILED"
    assert "Missing lenders: " in failed["state"]["message"]
    wait_for(lambda: len(webhook.received) == 2, "the second try")
    first, second = webhook.received
    retry = served.finished(second["flow_run_id"])
    assert (retry["tags"], retry["parameters"]["as_of"]) == (["retry-1"], "2025Q1")
    assert retry["expected_start_time"][:19] == first["retry_at"][:19]
    assert second["retry_at"] is None
    assert release_names(served.book) == before
    assert not re.search("Traceback|unexpected exception", served.log.read_text())


def test_a_quarter_that_has_not_begun_is_not_waited_for(served, webhook):
    change_settings(served.book, schedule={"failure_webhook": webhook.url, "retry_hours": 0.001})
    failed = served.finished(served.api.start("backfill/book", first="2024Q4", last="2099Q4"))
    assert "2099Q4 has not begun" in failed["state"]["message"]
    wait_for(lambda: webhook.received, "the webhook")
    assert [call["retry_at"] for call in webhook.received] == [None]


def test_a_second_serve_says_where_the_first_is(served, obligor_command):
    assert f"already served at {served.ui}" in obligor_command(served.book, "serve").stderr


@pytest.mark.skipif(not CHROMIUM, reason="there is no Chromium on PATH")
def test_a_browser_finds_the_run_and_its_artifacts(served):
    expect.set_options(timeout=60_000)
    with browsing(served.ui, "runs") as page:
        page.get_by_role("link", name="run 2024Q3 to 2024Q4").first.click()
        page.wait_for_url("**/flow-run/**")
        expect(page.get_by_role("tab", name="Artifacts")).to_be_visible()
        page.get_by_role("tab", name="Task Runs").click()
        expect(page.get_by_text("summarise 2024Q4").first).to_be_visible()
        page.get_by_role("tab", name="Artifacts").click()
        for key in ("progress", "data-checks", "backtest", "backtest-chart", "changes", "release"):
            expect(page.get_by_text(f"book-{key}", exact=True).first).to_be_visible()
        ids = {each["key"]: each["id"] for each in served.api.find("artifacts", served.fired["id"])}
        page.goto(f"{served.ui}/v2/artifacts/artifact/{ids['book-release']}")
        expect(page.get_by_role("cell", name="2024Q4/r1").first).to_be_visible()
        page.goto(f"{served.ui}/v2/artifacts/artifact/{ids['book-backtest-chart']}")
        expect(page.locator("img[src^='data:image/svg']").last).to_be_visible()
