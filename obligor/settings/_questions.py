"""The lines that mark what a settings file still leaves open."""

from itertools import takewhile
from pathlib import Path

from obligor.errors import SettingsError
from obligor.settings._loading import settings_text

UNANSWERED = "ANSWER NEEDED."


def open_questions(path: Path) -> dict[int, str]:
    """The marked lines by their numbers, each with the question that stands below it."""
    lines = settings_text(path).splitlines() if path.is_file() else []
    return {
        number: " ".join(line.lstrip("# ") for line in takewhile(_is_remark, lines[number:]))
        for number, line in enumerate(lines, 1)
        if line.lstrip("# ").startswith(UNANSWERED)
    }


def require_answers(path: Path) -> None:
    """Refuse a settings file in which a guess that changes the answer has not been checked."""
    if questions := open_questions(path):
        listed = "".join(f"\n  line {number}: {question}" for number, question in questions.items())
        raise SettingsError(
            f"{path} still needs {'an answer' if len(questions) == 1 else 'answers'}, so nothing was read:"
            f"{listed}\nCheck or correct the setting below each such line, and delete the line that says "
            f"{UNANSWERED} Or repeat `obligor init --from` with --answer."
        )


def _is_remark(line: str) -> bool:
    return line.startswith("##") and UNANSWERED not in line
