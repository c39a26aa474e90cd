"""A served run that ends without the server's knowing is found, closed and tried again."""

from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from changes import change_settings

from obligor._lock import hold_workspace
from obligor.errors import BusyError
from obligor.flows._serve import _deploy
from obligor.flows._server import Address
from obligor.flows._session import connected


@pytest.fixture
def lost(api, book, webhook, tmp_path):
    """A run that the server believes to be running, and a watch that has not looked yet."""
    from prefect.runner import Runner

    from obligor.flows._watch import Watch

    book = change_settings(book, schedule={"failure_webhook": webhook.url})
    with connected(Address(api.url)):
        watch = Watch(book, list(_deploy(Runner(), book, tmp_path.name)), is_idle=lambda: True)
        run = api.start(f"quarterly/{tmp_path.name}", at=datetime(2024, 11, 20, tzinfo=UTC))

        def set_state(state):
            api.post(f"/flow_runs/{run}/set_state", state={"type": state}, force=True)

        def states_after(looks):
            for _ in range(looks):
                watch.look()
            return [each["state_type"] for each in api.flow_runs(book) if not each["auto_scheduled"]]

        set_state("RUNNING")
        yield SimpleNamespace(id=run, watch=watch, set_state=set_state, states_after=states_after)


def test_it_is_resumed_at_the_second_look(lost, webhook):
    assert lost.states_after(looks=1) == ["RUNNING"]
    assert lost.states_after(looks=1) == ["CRASHED", "SCHEDULED"]
    assert lost.states_after(looks=2) == ["CRASHED", "SCHEDULED"]
    [call] = webhook.received
    assert call["flow_run_id"] == lost.id
    assert call["retry_at"]


def test_it_is_left_alone_while_serve_has_a_process(lost):
    lost.watch.look()
    lost.watch.is_idle = lambda: False
    assert lost.states_after(looks=1) == ["RUNNING"]
    lost.watch.is_idle = lambda: True
    assert lost.states_after(looks=1) == ["RUNNING"]


def test_it_is_left_alone_while_another_run_holds_the_workspace(lost):
    lost.watch.look()
    with hold_workspace(lost.watch.workspace, "run"), ThreadPoolExecutor() as pool:
        assert isinstance(pool.submit(copy_context().run, lost.watch.look).exception(), BusyError)
    assert lost.states_after(looks=0) == ["RUNNING"]


def test_a_cancelled_one_is_not_resumed(lost, webhook):
    lost.set_state("CANCELLING")
    assert lost.states_after(looks=2) == ["CANCELLED"]
    assert webhook.received == []


def test_a_full_disk_is_reported_once_and_uses_up_no_tries(lost, webhook, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=0))
        assert lost.states_after(looks=4) == ["RUNNING"]
    [call] = webhook.received
    assert "No space left" in call["error"]
    assert lost.states_after(looks=1) == ["CRASHED", "SCHEDULED"]
