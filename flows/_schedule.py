"""Which quarter a scheduled run is for."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from obligor.quarters import quarter_of
from obligor.settings import ScheduleSettings


def scheduled_quarter(schedule: ScheduleSettings, moment: datetime) -> int:
    """The latest quarter that was over by the reporting lag at that moment, in the schedule's time zone."""
    day = moment.astimezone(ZoneInfo(schedule.timezone)).date()
    return quarter_of(day - timedelta(days=schedule.reporting_lag_days)) - 1
