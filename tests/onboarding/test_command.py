"""`obligor init --from`, as a user meets it."""

import os
import re
import subprocess
import sys

import pytest
from click.testing import CliRunner

from obligor import open_workspace
from obligor.cli import main
from obligor.errors import InputError, SettingsError
from obligor.warehouse import ingest

NUMBERED = (
    "card,month,balance,dpd,Limit (k),vintage band\nA,0,9,120,5,x\nA,-3,9,0,5,x\nB,0,9,0,7,y\nB,-3,9,0,7,y\n"
)


def obligor(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


@pytest.fixture
def cards(files):
    (files / "cards.csv").write_text(NUMBERED)
    return files / "cards.csv"


def test_an_open_question_is_marked_and_stops_every_run(cards, tmp_path):
    book = tmp_path / "book"
    made = obligor("init", book, "--from", cards)
    assert made.exit_code == 0
    assert "--answer last_month=..." in made.stdout
    for arguments in (
        *((command, "--workspace", book) for command in ("ingest", "run", "backfill")),
        ("init", book, "--from", cards, "--run"),
    ):
        stopped = obligor(*arguments)
        assert stopped.exit_code == 1
        assert re.search(r"line \d+: The rows have no dates", stopped.stderr)
    assert not (book / "warehouse.duckdb").exists()


def test_the_settings_can_be_completed_by_hand(cards, set_up):
    path = set_up().workspace.settings_path
    text = re.sub(r"## ANSWER NEEDED.*\n", "", path.read_text()).replace("????-??", "2024-06")
    path.write_text(re.sub(r"(?m)^# (limit_k|vintage_band) ", r"\1 ", text))
    workspace = open_workspace(path.parent)
    assert workspace.settings.contracts.covariates.keys() == {"limit_k", "vintage_band"}
    assert "no column" not in "".join(ingest(workspace).warning_lines())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pty")
def test_a_terminal_is_asked_until_the_answer_will_do(cards, tmp_path):
    ours, theirs = os.openpty()
    os.write(ours, b"soon\n2024-06\n")
    command = [sys.executable, "-m", "obligor.cli", "init", tmp_path / "book", "--from", cards]
    done = subprocess.run(command, stdin=theirs, stderr=theirs, stdout=subprocess.PIPE, timeout=300)
    shown = os.read(ours, 10_000).decode()
    os.close(ours)
    os.close(theirs)
    assert done.returncode == 0
    assert "Which month is" in shown
    assert "'soon' will not do" in shown
    assert "ANSWER NEEDED" not in (tmp_path / "book" / "obligor.toml").read_text()
    assert "2024-06" in open_workspace(tmp_path / "book").settings.contracts.columns["report_date"]


def test_edited_settings_are_never_overwritten(cards, set_up):
    path = set_up().workspace.settings_path
    path.write_text(edited := path.read_text() + "\n# mine\n")
    with pytest.raises(SettingsError, match="already a workspace"):
        set_up(last_month="2024-06")
    assert path.read_text() == edited


def test_the_workspace_can_be_the_folder_of_the_files(cards, files):
    for _ in range(2):
        result = obligor("init", files, "--from", files, "--answer", "last_month=2024-06")
        assert "Warnings" not in result.stdout
    assert [path.name for path in (files / "inbox").rglob("*.*")] == ["cards.csv"]
    assert cards.read_text() == NUMBERED


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ({"last_month": "soon"}, "Write a day, a month or a quarter"),
        ({"lastmonth": "2024-06"}, "no question 'lastmonth'. They take: .*last_month"),
        ({"balance": "owed"}, "Name one of the columns: card; month"),
        ({"covariates": "colour"}, "Write all, none, or some of these"),
    ],
)
def test_a_bad_answer_gets_its_remedy_and_makes_nothing(cards, set_up, tmp_path, answers, message):
    with pytest.raises(InputError, match=message):
        set_up(**answers)
    assert not (tmp_path / "book").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "no data file"),
        ("", "None of these files holds loans"),
        ("loan,month,balance,dpd\n", "has no rows"),
        ("1,2024-01-31,100,0\n1,2024-02-29,100,0\n", "no header"),
        ("DATE,UNRATE\n2024-01-01,4\n2024-02-01,4\n2024-03-01,4\n", "holds macro series"),
    ],
)
def test_files_without_loans_are_refused(files, set_up, content, message):
    if content is not None:
        (files / "a.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        set_up()


def test_a_trial_reading_reports_rows_that_would_be_refused(files, set_up):
    rows = "".join(f"{n},2024-03-31,{'lots' if n < 4 else 100},0\n" for n in range(50))
    (files / "a.csv").write_text(f"loan,date,balance,dpd\n{rows}")
    [warning] = set_up().warnings
    assert "4 of 50 rows cannot be read, so the file will be refused" in warning
