"""The schedule and the gates."""

from datetime import UTC, datetime
from typing import Literal
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from cronsim import CronSim, CronSimError
from pydantic import Field, field_validator

from obligor.settings._section import Section


class ScheduleSettings(Section):
    """These settings say when `obligor serve` runs the quarterly job, and what a run does when it cannot
    publish."""

    cron: str = "0 6 20 2,5,8,11 *"
    """The job runs at this minute, hour, day, month and weekday. The default is 06:00 on 20 February, May,
    August and November."""
    timezone: str = "UTC"
    """The cron line is read in this time zone, such as "America/Chicago"."""
    reporting_lag_days: int = Field(default=45, ge=0, le=36_500)
    """A scheduled run publishes the latest quarter that ended at least this many days before it."""
    allow_missing: bool = False
    """If this is true, a run publishes even when a lender's delivery is missing or incomplete. The release
    records who was missing."""
    retries: int = Field(default=14, ge=0)
    """A served run tries again this many times after missing deliveries or a passing fault. It never tries
    again after bad data."""
    retry_hours: float = Field(default=24, gt=0, le=8_760)
    """A served run waits this many hours before it tries again."""
    failure_webhook: str | None = Field(default=None, examples=["https://chat.example.com/hooks/credit-risk"])
    """A failed run is reported to this address. It can be a Slack or Teams webhook, any address that Apprise
    knows (such as mailtos://...), or another web address, which gets JSON. Try it with `obligor
    test-message`."""
    webhook_format: Literal["auto", "json"] = "auto"
    """With "json", an address of Slack or Power Automate gets the JSON too, for a flow of your own."""

    @field_validator("cron")
    @classmethod
    def _is_cron(cls, text: str) -> str:
        try:
            is_valid = len(text.split()) == 5 and any(CronSim(text, datetime.now(UTC)))
        except CronSimError:
            is_valid = False
        if not is_valid:
            raise ValueError('write minute, hour, day, month and weekday, such as "0 6 20 2,5,8,11 *"')
        return text

    @field_validator("timezone")
    @classmethod
    def _is_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError('write an IANA time zone, such as "America/Chicago" or "UTC"') from None
        return name

    @field_validator("failure_webhook")
    @classmethod
    def _is_address(cls, url: str | None) -> str | None:
        if url is not None:
            scheme, _, place = url.partition("://")
            is_web = scheme.lower() in ("http", "https")
            if not (scheme.isalnum() and (urlsplit(url).hostname if is_web else place)):
                raise ValueError("write a whole address, starting with https:// or a service's, as slack://")
        return url


class GateSettings(Section):
    """A release must pass these gates to become current by itself. Changing a gate publishes no new
    revision."""

    automatic: bool = True
    """If this is true, a release that passes every gate becomes current. If not, it waits for approval."""
    min_auc: float = Field(default=0.6, ge=0, le=1)
    """The one-year AUC of the backtest must be at least this."""
    max_calibration_ratio: float = Field(default=2.0, ge=1)
    """Realised one-year default rates may be at most this many times the predicted, or the reverse."""
    max_move_ratio: float = Field(default=1.5, ge=1)
    """The mean one-year PD may be at most this many times last quarter's, or the reverse."""
    allow_unfit: bool = False
    """If this is true, a release may pass although its report says "Not fit to use"."""
    min_rank_correlation: float = Field(default=0.5, ge=0, le=1)
    """The rank correlation of one-year PDs with last quarter's must be at least this. A value of 0 switches
    the gate off."""
    max_covariate_shift: float = Field(default=0.25, gt=0)
    """A covariate may jump by at most this population stability index in a quarter."""
    max_blank_shift: float = Field(default=0.1, gt=0, le=1)
    """A covariate's share of blanks may jump by at most this much in a quarter. A value of 1 switches the
    gate off."""
