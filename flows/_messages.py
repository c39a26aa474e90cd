"""Sends a message to the failure webhook, in the form that the service at that address understands."""

import re
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import urlsplit

import httpx

from obligor.errors import ObligorError, SettingsError
from obligor.settings import ScheduleSettings
from obligor.workspace import Workspace, open_workspace

# Slack's incoming webhooks, and Teams' Workflows, which accept any JSON and then post nothing.
_CHAT_ADDRESS = re.compile(
    r"hooks\.slack(-gov)?\.com/services/|[^/]*\.(logic\.azure|powerplatform|appsplatform)\.[^/]*/",
    re.IGNORECASE,
)


class UndeliveredError(ObligorError):
    """The message did not arrive. The text never holds the address, which can be a secret."""


def send_test_message(workspace: Workspace | str | Path = ".") -> str:
    """Send a message to the workspace's `failure_webhook`, as a failed run would. Give the form it took."""
    book = workspace if isinstance(workspace, Workspace) else open_workspace(workspace)
    if book.settings.schedule.failure_webhook is None:
        raise SettingsError(f"{book.settings_path} has no address. Set failure_webhook under [schedule].")
    text = f"obligor test message from {book.root}: a failed run will be reported here."
    fields = {"text": text, "workspace": str(book.root)}
    nothing_failed = dict.fromkeys(["flow_run_name", "flow_run_id", "error"], "test") | {"retry_at": None}
    try:
        return deliver(book.settings.schedule, {**fields, **nothing_failed})
    except UndeliveredError as problem:
        raise UndeliveredError(
            f"The test message was not delivered: {problem}. Check failure_webhook in {book.settings_path}."
        ) from None


def deliver(schedule: ScheduleSettings, message: Mapping[str, str | None]) -> str:
    """A plain address gets the message as JSON, and a service its `text`. Gives the name of that form."""
    address = schedule.failure_webhook or ""
    place = address.partition("://")[2]
    is_chat = schedule.webhook_format == "auto" and _CHAT_ADDRESS.match(place)
    if is_chat or urlsplit(address).scheme not in ("http", "https"):
        retry = f" The next try is at {message['retry_at']}." if message["retry_at"] else ""
        return _notify(address, f"{message['text']}{retry}")
    try:
        status = httpx.post(address, json=message, timeout=20).status_code
    except (httpx.HTTPError, httpx.InvalidURL) as failure:
        raise UndeliveredError(type(failure).__name__) from None
    if not httpx.codes.is_success(status):
        raise UndeliveredError(f"it answered {status}")
    return "JSON"


def _notify(address: str, text: str) -> str:
    import apprise

    # Without an icon, which the reader's client would fetch from Apprise's site.
    asset = apprise.AppriseAsset(app_id="obligor", app_desc="obligor", image_url_mask="", image_url_logo="")
    service = apprise.Apprise.instantiate(address, asset=asset)
    if service is None:
        raise UndeliveredError("Apprise knows no service at such an address, or a part of it is missing")
    if not apprise.Apprise(service).notify(
        text, notify_type=apprise.NotifyType.FAILURE, body_format=apprise.NotifyFormat.TEXT
    ):
        raise UndeliveredError(f"{service.service_name} refused it, or could not be reached")
    return str(service.service_name)
