"""Follows the tutorial as it is written, on a terminal, and compares what the page shows."""

import contextlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"
PAGE = DOCS / "tutorial" / "first-release.md"
# A session to type, or a file to save. The `sh` block only installs, which is done before any test runs.
BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n```\w+|```console)\n(.*?)^```", re.M | re.S)
STYLE = re.compile(r"\x1b\[[\d;]*m")
TERMINAL = {"TERM": "dumb", "NO_COLOR": "1", "COLUMNS": "100", "LINES": "50"}


def on_terminal(command, folder, typed=""):
    """All that the command prints."""
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    streams = {"stdin": subprocess.PIPE, "stdout": terminal, "stderr": terminal}
    printed = b""
    with subprocess.Popen(
        command, shell=True, cwd=folder, env=os.environ | TERMINAL | {"PATH": path}, **streams
    ) as process:
        os.close(terminal)
        process.stdin.write(typed.encode())
        process.stdin.close()
        with contextlib.suppress(OSError):  # which is how Linux says that the terminal has closed
            while more := os.read(screen, 4096):
                printed += more
    os.close(screen)
    assert process.returncode == 0, f"{command} failed:\n{printed.decode()}"
    return STYLE.sub("", printed.decode())


def shows(page_lines, printed):
    """Whether these are the printed lines, apart from blanks, where `...` stands for any lines."""
    lines = [" ".join(line.split()) for line in page_lines if line.strip()]
    pattern = "".join(r"(?:.*\n)*" if line == "..." else re.escape(line) + "\n" for line in lines)
    text = "".join(" ".join(line.split()) + "\n" for line in printed.splitlines() if line.strip())
    return re.fullmatch(pattern, text) is not None


def test_the_tutorial_runs_as_written(tmp_path):
    (tmp_path / "docs").symlink_to(DOCS)
    folder = tmp_path
    for name, text in BLOCK.findall(PAGE.read_text(encoding="utf-8")):
        if name:
            (folder / name).write_text(text, encoding="utf-8")
            continue
        for step in re.split(r"^\$ ", text, flags=re.M)[1:]:
            command, *lines = step.splitlines()
            if command.startswith("cd "):
                folder /= command.removeprefix("cd ")
                continue
            typed = "".join(f"{line[4:]}\n" for line in lines if line.startswith(">>> "))
            printed = on_terminal(command, folder, typed)
            shown = [line for line in lines if not line.startswith(">>> ")]
            assert shows(shown, printed), f"Bring {PAGE} up to date. `{command}` prints:\n{printed}"

    report = (folder / "current" / "report.html").read_text(encoding="utf-8")
    pictured = ("Usable, with reservations", "are amber", "Backtest through time", "11.87%", "0.792")
    assert all(each in report for each in pictured), "Take the pictures again: see docs/scripts/pictures.py."


@pytest.mark.parametrize(
    ("shown", "is_right"),
    [
        ("a  1|b|c", True),
        ("a 1|...", True),
        ("...|b|...", True),
        ("a 2|...", False),
        ("a 1|c", False),
        ("", False),
    ],
)
def test_a_wrong_output_is_noticed(shown, is_right):
    assert shows(shown.split("|"), " a 1\r\n\r\nb\r\nc\r\n") == is_right
