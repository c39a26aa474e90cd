"""docker-compose.yml, without Docker: its schema, and its own commands as processes on a real PostgreSQL."""

import os
import re
import subprocess
from contextlib import ExitStack
from pathlib import Path

import httpx
import yaml
from changes import release_names
from servers import BIN, Api, environment, free_port, running, start_postgres, wait_for

ROOT = Path(__file__).parents[2]
TEXT = (ROOT / "docker-compose.yml").read_text(encoding="utf-8")
PASSWORDS = {"POSTGRES_PASSWORD": "p@ss/w:rd", "PREFECT_PASSWORD": "open-sesame"}


def test_the_file_is_valid_and_keeps_to_loopback():
    schema = [BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*schema, ROOT / "docker-compose.yml"], check=True, capture_output=True)
    compose = yaml.safe_load(TEXT)
    for name, service in compose["services"].items():
        assert service["healthcheck"]["test"], name
        assert {*service.get("depends_on", ())} <= {*compose["services"]}, name
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ())), name
        assert "build" not in service or service["environment"]["DO_NOT_TRACK"] == "1", name
    assert re.findall(r"^USER (.*)", (ROOT / "Dockerfile").read_text(), re.MULTILINE) == ["obligor"]


def on_this_machine(workspace, folder, ports):
    """The services, with loopback for every host, free ports, and folders of the test's."""
    text = re.sub(r"\$\{(\w+):[^}]*\}", lambda match: PASSWORDS.get(match[1], "unused"), TEXT)
    text = re.sub(r"0\.0\.0\.0|(?<=//)(prefect|dask-scheduler)\b|(?<=_HOST: )postgres", "127.0.0.1", text)
    text = re.sub(r"\b(4200|5432|8080|878[678])\b", lambda match: str(ports[match[1]]), text)
    places = {"/tmp/ui": folder / "ui", "/workspace": workspace.root}
    return yaml.safe_load(re.sub("|".join(places), lambda match: str(places[match[0]]), text))["services"]


def test_its_commands_publish_a_release_through_postgresql(book, tmp_path):
    ports = {port: free_port() for port in ("4200", "5432", "8080", "8786", "8787", "8788")}
    services = on_this_machine(book, tmp_path, ports)
    with ExitStack() as stack:
        given = services["postgres"]["environment"]
        account = given["POSTGRES_USER"], given["POSTGRES_PASSWORD"], given["POSTGRES_DB"]
        postgres, tools = start_postgres(stack, *account, ports["5432"], tmp_path / "postgres.log")
        path = os.pathsep.join([str(BIN), str(tools), os.environ["PATH"]])
        processes = {"postgres": postgres}
        for name, service in services.items():
            env = environment(**service["environment"], PATH=path, PREFECT_RUNNER_POLL_FREQUENCY="1")
            if name not in processes:
                processes[name] = stack.enter_context(
                    running(service["command"], tmp_path / f"{name}.log", env)
                )

            def is_healthy(check=service["healthcheck"]["test"][1:], env=env):
                return subprocess.run(check, env=env, capture_output=True).returncode == 0

            wait_for(is_healthy, f"{name} to be healthy", *processes.values(), pause=1.5)

        url = f"http://127.0.0.1:{ports['4200']}/api"
        assert httpx.post(f"{url}/flow_runs/filter").status_code == 401
        api = Api(url, f"admin:{PASSWORDS['PREFECT_PASSWORD']}")
        wait_for(lambda: len(api.post("/deployments/filter")) == 2, "the deployments", *processes.values())
        started = api.start("quarterly/book", as_of="2024Q2")
        run = wait_for(lambda: api.finished(started), "the run", *processes.values(), pause=1)
        assert run["state_type"] == "COMPLETED", run["state"]["message"]
        assert "2024Q2/r1" in release_names(book)
        psql = [tools / "psql", "-h", "127.0.0.1", "-p", str(ports["5432"]), "-U", "prefect", "-Atc"]
        stored = subprocess.run(
            [*psql, f"select name from flow_run where id = '{started}'"],
            env={"PGPASSWORD": PASSWORDS["POSTGRES_PASSWORD"]},
            capture_output=True,
            text=True,
        )
        assert stored.stdout == "run 2024Q2\n", stored.stderr
