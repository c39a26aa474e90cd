"""Tries a request again inside the server when SQLite was busy.

SQLite refuses at once a transaction that has read and now wants to write while another is writing, and
Prefect answers 503. Its Python client then tries again. Its UI does not, so a form would fail now and then.
"""

import asyncio
from collections.abc import Awaitable, Callable, MutableMapping
from http import HTTPStatus
from typing import Any

Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
App = Callable[[Message, Receive, Send], Awaitable[None]]

_PAUSES_SECONDS = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 1, 2)


def resending_when_busy(app: App) -> App:
    """Wrap an ASGI application."""

    async def serve(scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await app(scope, receive, send)
        request = [await receive()]
        while request[-1].get("more_body"):
            request.append(await receive())
        for pause in _PAUSES_SECONDS:
            if await _answers(app, dict(scope), _replaying(request, receive), send):
                return None
            await asyncio.sleep(pause)
        return await app(scope, _replaying(request, receive), send)

    return serve


async def _answers(app: App, scope: Message, receive: Receive, send: Send) -> bool:
    """Pass on any answer but a 503."""
    is_busy = False

    async def unless_busy(message: Message) -> None:
        nonlocal is_busy
        is_busy = is_busy or message.get("status") == HTTPStatus.SERVICE_UNAVAILABLE
        if not is_busy:
            await send(message)

    try:
        await app(scope, receive, unless_busy)
    except Exception:  # Starlette raises an error again after it has answered for it
        if not is_busy:
            raise
    return not is_busy


def _replaying(request: list[Message], receive: Receive) -> Receive:
    messages = iter(request)

    async def replay() -> Message:
        return next(messages, None) or await receive()

    return replay
