"""The rules that need no data: the schedule's quarter, the gates, and which faults pass."""

import errno
from datetime import UTC, datetime, timedelta

import duckdb
import pytest
from hypothesis import given
from hypothesis import strategies as st

from obligor._machine_faults import is_transient
from obligor.errors import BusyError, CheckError, FormatError, InputError, SettingsError
from obligor.flows._schedule import scheduled_quarter
from obligor.quarters import format_quarter, quarter_end
from obligor.releases._gates import evaluate_gates
from obligor.settings import validate_settings
from obligor.settings._operations import GateSettings, ScheduleSettings

SOUND = {
    "auc": 0.8,
    "realised_rate": 0.03,
    "expected_rate": 0.025,
    "mean_pd": 0.03,
    "previous_mean_pd": 0.028,
}


@pytest.mark.parametrize(
    ("moment", "zone", "lag", "quarter"),
    [
        ("2025-02-20T06:00Z", "UTC", 45, "2024Q4"),
        ("2025-02-14T23:59Z", "UTC", 45, "2024Q3"),
        ("2025-02-15T00:00Z", "UTC", 45, "2024Q4"),
        ("2025-01-01T03:00Z", "UTC", 0, "2024Q4"),
        ("2025-01-01T03:00Z", "America/Chicago", 0, "2024Q3"),
        ("2024-12-31T20:00Z", "Asia/Tokyo", 0, "2024Q4"),
    ],
)
def test_the_quarter_that_is_due(moment, zone, lag, quarter):
    schedule = ScheduleSettings(timezone=zone, reporting_lag_days=lag)
    assert format_quarter(scheduled_quarter(schedule, datetime.fromisoformat(moment))) == quarter


@given(st.datetimes(datetime(1990, 1, 1), datetime(2090, 1, 1)), st.integers(0, 400))
def test_the_due_quarter_is_the_latest_that_has_had_its_lag(moment, lag):
    quarter = scheduled_quarter(ScheduleSettings(reporting_lag_days=lag), moment.replace(tzinfo=UTC))
    assert quarter_end(quarter) + timedelta(lag) < moment.date() <= quarter_end(quarter + 1) + timedelta(lag)


@pytest.mark.parametrize(
    ("key", "value"),
    [("cron", "every quarter"), ("cron", "0 6 31 2 *"), ("timezone", "Chicago"), ("failure_webhook", "chat")],
)
def test_a_bad_schedule_is_refused(key, value):
    with pytest.raises(SettingsError, match=f"schedule.{key}: write"):
        validate_settings({"schedule": {key: value}}, "obligor.toml")


@pytest.mark.parametrize(
    ("change", "failed"),
    [
        ({}, []),
        ({"auc": 0.6}, []),
        ({"auc": 0.59}, ["auc"]),
        ({"auc": None}, ["auc"]),
        ({"realised_rate": 0.051}, ["calibration"]),
        ({"realised_rate": 0.012}, ["calibration"]),
        ({"realised_rate": None}, ["calibration"]),
        ({"mean_pd": 0.043}, ["move"]),
        ({"mean_pd": 0.018}, ["move"]),
        ({"previous_mean_pd": None}, []),
        ({"verdict": "red"}, ["verdict"]),
        ({"verdict": "amber"}, []),
        ({"verdict": "not_evaluable"}, []),
    ],
)
def test_each_gate_fails_on_its_own_fault(change, failed):
    assert [gate.gate for gate in evaluate_gates(SOUND | change, GateSettings()) if not gate.passed] == failed


def test_only_passing_faults_are_transient():
    passing = [BusyError(), ConnectionResetError(), OSError(errno.ENOSPC, "full"), duckdb.IOException("lost")]
    lasting = [InputError(), CheckError(), SettingsError(), FormatError(), PermissionError(), KeyError()]
    assert all(map(is_transient, passing))
    assert not any(map(is_transient, lasting))
