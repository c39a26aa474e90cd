"""Messages to chat services, each received by a server on loopback, and CSV for spreadsheets."""

import csv
import io
from urllib.parse import urlsplit

import pandas as pd
import pytest
import requests
from changes import change_settings
from servers import free_port

from obligor import init_workspace
from obligor.flows import send_test_message

SLACK = "https://hooks.slack.com/services/T000/B000/SECRET"
TEAMS = (
    "https://example.environment.api.powerplatform.com:443/powerautomate/automations/direct/workflows/abc123"
    "/triggers/manual/paths/invoke?api-version=1&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0&sig=SECRET"
)


@pytest.fixture
def at(tmp_path):
    workspace = init_workspace(tmp_path / "R&D <loans>")
    return lambda address, **more: change_settings(workspace, schedule={"failure_webhook": address, **more})


@pytest.fixture
def chat(webhook, monkeypatch):
    """Whatever Apprise sends goes to the server on loopback. `.hosts` lists where it was meant to go."""
    send, webhook.hosts = requests.Session.request, []

    def diverted(session, method, url, **options):
        webhook.hosts.append(urlsplit(url).hostname)
        return send(session, method, webhook.url, **options)

    def refused(*_, **__):
        raise AssertionError("A chat service must not be sent the plain JSON.")

    monkeypatch.setattr(requests.Session, "request", diverted)
    monkeypatch.setattr("httpx.post", refused)
    return webhook


def test_a_plain_address_gets_the_json_of_a_failure(at, webhook, obligor_command):
    assert obligor_command(at(webhook.url), "test-message").exit_code == 0
    [message] = webhook.received
    assert [*message] == ["text", "workspace", "flow_run_name", "flow_run_id", "error", "retry_at"]
    assert "R&D <loans>" in message["text"]


def test_slack_gets_escaped_text(at, chat):
    assert send_test_message(at(SLACK)) == "Slack"
    assert chat.hosts == ["hooks.slack.com"]
    assert "R&amp;D &lt;loans&gt;" in str(chat.received)
    assert "<loans>" not in str(chat.received)


def test_teams_gets_an_adaptive_card(at, chat):
    send_test_message(at(TEAMS))
    assert chat.hosts == ["example.environment.api.powerplatform.com"]
    [card] = chat.received[0]["attachments"]
    assert card["contentType"] == "application/vnd.microsoft.card.adaptive"
    [block] = card["content"]["body"]
    assert block["text"].startswith("obligor test message")


def test_a_flow_of_ones_own_keeps_the_json(at, webhook, monkeypatch):
    import httpx

    post = httpx.post
    monkeypatch.setattr("httpx.post", lambda _, **options: post(webhook.url, **options))
    monkeypatch.setattr(requests.Session, "request", None)
    assert send_test_message(at(TEAMS, webhook_format="json")) == "JSON"
    assert "flow_run_id" in webhook.received[0]


def test_any_address_of_apprise(at, webhook):
    send_test_message(at(webhook.url.replace("http://", "json://")))
    assert webhook.received[0]["type"] == "failure"


@pytest.mark.parametrize(
    ("scheme", "words"),
    [("http", "ConnectError"), ("json", "could not be reached"), ("nosuch", "no service")],
)
def test_a_message_that_does_not_arrive_fails_and_keeps_its_secret(at, obligor_command, scheme, words):
    result = obligor_command(at(f"{scheme}://127.0.0.1:{free_port()}/SECRET"), "test-message")
    assert (result.exit_code, words in result.stderr, "SECRET" in result.output) == (1, True, False)


def test_without_an_address_the_setting_is_named(tmp_path, obligor_command):
    assert "Set failure_webhook" in obligor_command(init_workspace(tmp_path), "test-message").stderr


def test_safe_csv_makes_text_of_formulas_and_piped_csv_is_as_it_was(book, obligor_command, tmp_path):
    names = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", "a;=1", "-5", "007"]
    safe = ["'=1+1", "'+SUM(A1)", "'-2+3", "'@cmd", "a;=1", "-5", "007"]
    pd.DataFrame({"obligor_id": names, "score": 600}).to_csv(tmp_path / "new.csv", index=False)
    commands = [
        ("score", str(tmp_path / "new.csv")),
        ("query", f'select unnest({names}) as obligor_id, -1.5 as balance, true as flag, null as "=x"'),
    ]
    for words in commands:
        piped, inert = (
            pd.DataFrame(csv.DictReader(io.StringIO(obligor_command(book, *words, *more).stdout)))
            for more in ((), ("--format", "safe-csv"))
        )
        assert [*piped.pop("obligor_id").unique()] == names
        assert [*inert.pop("obligor_id").unique()] == safe
        pd.testing.assert_frame_equal(inert.rename(columns={"'=x": "=x"}), piped)
    assert "'=x" in inert
