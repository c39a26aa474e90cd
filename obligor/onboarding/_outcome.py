"""What setting up a workspace found, assumed and left open."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass

from obligor.onboarding._interview import Question
from obligor.workspace import Workspace

_WIDTH = 110


@dataclass(frozen=True)
class Setup:
    """A new workspace, and an account of how its settings came about."""

    workspace: Workspace
    tables: tuple[str, ...]
    """What each kind of file was taken for, where it was put, and how its columns were mapped."""
    assumptions: tuple[str, ...]
    leaks: dict[str, str]
    """The columns that were left out because they reveal the outcome, each with the reason."""
    covariates: tuple[str, ...]
    """The further columns that the models use."""
    possible_covariates: tuple[str, ...]
    """The further columns that they could use."""
    warnings: tuple[str, ...]
    """On files that were passed over, and on what a trial reading found."""
    questions: tuple[Question, ...]
    """These are still open. Nothing runs until the settings' marked lines are dealt with."""

    def summary(self) -> str:
        """All of this as text, as `obligor init --from` prints it."""
        offer = "To use some, remove their # in obligor.toml, or repeat this with --answer covariates=all."
        sections = {
            "Assumed": self.assumptions,
            "Covariates": [", ".join(self.covariates)] if self.covariates else [],
            "Possible covariates": [", ".join(self.possible_covariates), offer]
            if self.possible_covariates
            else [],
            "Left out, because they reveal the outcome": [
                f"{name}: {why}." for name, why in self.leaks.items()
            ],
            "Warnings": self.warnings,
            "Still to be answered": map(_posed, self.questions),
        }
        blocks = [*self.tables, *(_block(title, lines) for title, lines in sections.items())]
        return "\n\n".join(filter(None, blocks))


def _posed(question: Question) -> str:
    suggested = "" if question.suggestion is None else f' The answer "yes" stands for: {question.suggestion}'
    return f"{question.name}: {question.text}{suggested}"


def _block(title: str, lines: Iterable[str]) -> str:
    wrapped = [
        textwrap.fill(line, _WIDTH, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False)
        for line in lines
    ]
    return "\n".join([title, *wrapped]) if wrapped else ""
