import json
import os
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from books import copy_of, published_tiny_book
from click.testing import CliRunner
from servers import Api

import obligor.flows  # noqa: F401  (switches Prefect's telemetry off before anything imports it)
from obligor.cli import main
from obligor.workspace import init_workspace

# Keeps the developer's own Prefect profile out of the tests.
_PREFECT_HOME = tempfile.TemporaryDirectory(prefix="obligor-prefect-")
os.environ["PREFECT_HOME"] = _PREFECT_HOME.name


@pytest.fixture
def book(tmp_path):
    """2024Q3 and 2024Q4 are published, and 2024Q4/r1 is current."""
    return copy_of(published_tiny_book(), tmp_path / "book")


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One real Prefect server, shared by the tests that do not start their own."""
    from obligor.flows._server import own_server

    with own_server(init_workspace(tmp_path_factory.mktemp("server")), ui_port=0) as started:
        yield Api(started().url)


@pytest.fixture
def api(server, monkeypatch):
    """The shared server, named as a user would name it."""
    monkeypatch.setenv("PREFECT_API_URL", server.url)
    return server


@pytest.fixture
def obligor_command():
    def invoke(workspace, *words):
        return CliRunner().invoke(main, [*words, "--workspace", str(workspace.root)], catch_exceptions=False)

    return invoke


@pytest.fixture
def webhook():
    """An address on loopback, whose `.received` lists the JSON that was posted to it."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            listener.received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b"ok")  # as Slack answers

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as listener:
        listener.received, listener.url = [], f"http://127.0.0.1:{listener.server_port}/secret-token"
        threading.Thread(target=listener.serve_forever, args=(0.05,), daemon=True).start()
        yield listener
        listener.shutdown()
