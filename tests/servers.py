"""Processes that tests start on loopback, and end again."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import pytest

BIN = Path(sys.executable).parent


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def environment(**more):
    """This process's environment, without any Prefect settings of the developer's."""
    kept = {key: value for key, value in os.environ.items() if not key.startswith("PREFECT_")}
    return kept | {"PREFECT_HOME": os.environ["PREFECT_HOME"]} | more


@contextmanager
def running(command, log, env=None, **options):
    """A process whose output goes to `log`. It is asked to end with the block, and its children with it."""
    with Path(log).open("wb") as output:
        process = subprocess.Popen(
            [str(word) for word in command], stdout=output, stderr=output, env=env or environment(), **options
        )
    process.log = Path(log)
    try:
        yield process
    finally:
        children = []
        with suppress(psutil.NoSuchProcess):
            children = psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
        process.send_signal(signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            process.wait(30)
        process.kill()
        process.wait()
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()


def wait_for(find, what, *processes, seconds=300, pause=0.3):
    """The first true result of `find`. Fails at once, with its log, if one of `processes` ends."""
    deadline = time.monotonic() + seconds
    while not (found := find()):
        logs = "\n".join(process.log.read_text()[-3000:] for process in processes)
        assert all(process.poll() is None for process in processes), f"A process ended before {what}:\n{logs}"
        assert time.monotonic() < deadline, f"Gave up waiting for {what}:\n{logs}"
        time.sleep(pause)
    return found


def start_postgres(stack, user, password, database, port, log):
    """A new PostgreSQL server and the folder of its tools. It ends with the stack, and may not answer yet."""
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    if not any(found):
        pytest.skip("PostgreSQL is not installed")
    tools = Path(next(filter(None, found))).resolve().parent
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    options = {"cwd": folder}
    if os.geteuid() == 0:  # PostgreSQL refuses to run as root
        shutil.chown(folder, "nobody")
        options["user"] = "nobody"
    (folder / "password").write_text(password)
    (folder / "password").chmod(0o644)
    initdb = [tools / "initdb", "data", "-U", user, "-A", "scram-sha-256", "-E", "UTF8"]
    subprocess.run([*initdb, "--pwfile=password", "--no-sync"], check=True, capture_output=True, **options)
    create = f"create database {database}".encode()
    single = [tools / "postgres", "--single", "-D", "data", "postgres"]
    subprocess.run(single, input=create, check=True, capture_output=True, **options)
    command = [tools / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", port, "-k", "", "-F"]
    return stack.enter_context(running(command, log, dict(os.environ), **options)), tools


class Relay:
    """Passes connections on to a port of loopback. It cuts the next `cuts` of them after `limit` bytes."""

    def __init__(self, target):
        self.target, self.cuts, self.limit, self.connections = target, 0, 0, 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                server = socket.create_connection(("127.0.0.1", self.target))
                limit = self.limit if self.cuts else float("inf")
                self.cuts, self.connections = max(0, self.cuts - 1), self.connections + 1
                for way in ((client, server, float("inf")), (server, client, limit)):
                    threading.Thread(target=self._pass_on, args=way, daemon=True).start()

    @staticmethod
    def _pass_on(origin, destination, limit):
        with origin:
            with suppress(OSError):
                while (data := origin.recv(65_536)) and (limit := limit - len(data)) > 0:
                    destination.sendall(data)
            for end in (origin, destination):
                with suppress(OSError):
                    end.shutdown(socket.SHUT_RDWR)


def answers(url):
    with suppress(httpx.TransportError):
        return httpx.get(url).is_success
    return False


class Api:
    """A Prefect server's REST API."""

    def __init__(self, url, auth=None):
        self.url = url
        self.client = httpx.Client(base_url=url, auth=tuple(auth.split(":", 1)) if auth else None, timeout=60)

    def post(self, path, **body):
        response = self.client.post(path, json=body).raise_for_status()
        return response.json() if response.content else None

    def get(self, path):
        return self.client.get(path).raise_for_status().json()

    def find(self, kind, flow_run_id):
        """A flow run's `task_runs` or `artifacts`."""
        return self.post(f"/{kind}/filter", flow_runs={"id": {"any_": [flow_run_id]}})

    def flow_runs(self, workspace):
        runs = self.post("/flow_runs/filter", sort="EXPECTED_START_TIME_ASC")
        return [run for run in runs if run["parameters"].get("workspace") == str(workspace.root)]

    def finished(self, flow_run_id):
        run = self.get(f"/flow_runs/{flow_run_id}")
        return run if run["state_type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") else None

    def start(self, deployment, at=None, **parameters):
        """What the UI's form does."""
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": at.isoformat()} if at else {}}
        found = self.get(f"/deployments/name/{deployment}")
        return self.post(f"/deployments/{found['id']}/create_flow_run", parameters=parameters, state=state)[
            "id"
        ]
