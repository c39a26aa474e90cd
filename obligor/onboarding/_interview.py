"""What the files leave open, and the three ways it is settled: beforehand, by asking, or in the settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

from obligor.errors import InputError

Answer = TypeVar("Answer")
_AGREEMENT = ("yes", "y", "ok")


@dataclass(frozen=True)
class Question:
    """Something that the files do not say, and that changes the answer."""

    name: str
    """Its key in `answers`, and in `--answer NAME=VALUE`."""
    text: str
    suggestion: str | None = None
    """What the answer "yes" stands for."""


@dataclass
class Interview:
    """Takes each answer from those given, else asks for it, else leaves the question open."""

    answers: dict[str, str]
    ask: Callable[[Question], str] | None
    columns: frozenset[str] = frozenset()
    """Those of all tables, in lower case."""
    asked: set[str] = field(default_factory=set)
    open: dict[str, Question] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)
    """For each open question, the setting that its suggestion went into, such as `contracts.date_order`."""
    known: set[str] = field(default_factory=set)

    def answer(self, question: Question, place: str, read: Callable[[str], Answer]) -> Answer | None:
        """The answer as `read` understands it, which raises ValueError with the remedy if it does not.

        An open question gives its suggestion, and None if it has none.
        """
        self.asked.add(question.name)
        asked = question
        while question.name not in self.answers and self.ask:
            reply = self.ask(asked).strip()
            if not reply and question.suggestion is None:
                break
            try:
                _understood(question, reply or "yes", read)
                self.answers[question.name] = reply or "yes"
            except ValueError as error:
                asked = replace(question, text=f"{reply!r} will not do. {error}")
        if (given := self.given(question, read)) is not None:
            return given
        self.open[question.name], self.places[question.name] = question, place
        return None if question.suggestion is None else read(question.suggestion)

    def given(self, question: Question, read: Callable[[str], Answer]) -> Answer | None:
        """An answer that need not be asked for, and may still be given to overrule a guess."""
        self.known.add(question.name)
        if question.name not in self.answers:
            return None
        reply = self.answers[question.name]
        try:
            return _understood(question, reply, read)
        except ValueError as error:
            raise InputError(f"The answer {question.name}={reply} will not do. {error}") from None

    def is_agreed(self, name: str) -> bool:
        return self.answers.get(name, "").strip().lower() in _AGREEMENT

    def refuse_unknown_answers(self) -> None:
        if unknown := sorted(self.answers.keys() - self.known):
            choices = f"They take: {', '.join(sorted(self.known))}." if self.known else "They take none."
            raise InputError(f"These files raise no question {unknown[0]!r}. {choices}")


def one_of(choices: Mapping[str, Answer]) -> Callable[[str], Answer]:
    """Reads an answer that must be one of some words, in any case."""

    def read(reply: str) -> Answer:
        for word, meaning in choices.items():
            if word.casefold() == reply.casefold():
                return meaning
        raise ValueError(f"Choose from: {', '.join(choices)}.")

    return read


def _understood(question: Question, reply: str, read: Callable[[str], Answer]) -> Answer:
    is_agreement = reply.strip().lower() in _AGREEMENT and question.suggestion is not None
    return read(question.suggestion or "" if is_agreement else reply.strip())
