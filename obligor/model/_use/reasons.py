"""Up to four reasons for each borrower's one-year PD: the topics with the largest shortfalls, in words."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from obligor._rows import Rows, thinned
from obligor.model._covariates.definitions import days_of_a_default
from obligor.model._scoring import Scorer
from obligor.model._use.reason_words import Borrower, Wording, blanks, topic
from obligor.model._use.shortfalls import Average, Factor, Shortfalls

REASONS = ("reason_1", "reason_2", "reason_3", "reason_4")
# On the link's scale, so about 2% on the odds. Less is too slight to give anyone as a reason.
LEAST_SHORTFALL = 0.02
_AVERAGED_ROWS = 5_000  # put the mean of a typical contribution within 0.01
_CHUNK_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Stated:
    """Some borrowers' reasons."""

    words: np.ndarray
    """[rows, 4]: text, the weightiest first, and None where there are fewer."""
    columns: set[str]
    """The columns that the reasons name."""

    def cautions(self, own_columns: Iterable[str]) -> list[str]:
        """What a lender must know before it sends these reasons to applicants."""
        notes = []
        if "region" in self.columns:
            notes.append(
                "Some reasons name the region. Refusing credit by where someone lives may be unlawful, so "
                "take advice before you use this model for that."
            )
        if own := sorted(self.columns.intersection(own_columns)):
            notes.append(
                f"Some reasons name your own columns: {', '.join(own)}. Before a notice of refusal states "
                "them, check that each is lawful to use and clear to an applicant."
            )
        return notes


class Reasons:
    """Gives reasons under a release's model, against the average of its performing `book`."""

    def __init__(self, scorer: Scorer, book: Rows, past_due_days: int) -> None:
        """`past_due_days` is the threshold of default."""
        sample = book.take(thinned(np.arange(len(book)), _AVERAGED_ROWS))
        self.average = Average(scorer, sample)
        self.wording = Wording(scorer, sample, days_of_a_default(past_due_days))

    def of(self, rows: Rows, earlier: Rows | None = None) -> Stated:
        """Why the rows are riskier than the average, or than they were as `earlier`."""
        stated = Stated(np.full((len(rows), len(REASONS)), None, object), set())
        for start in range(0, len(rows), _CHUNK_ROWS):
            part = np.arange(start, min(start + _CHUNK_ROWS, len(rows)))
            chunk = rows.take(part)
            before = None if earlier is None else earlier.take(part)
            for place, rank, factor in _main_factors(chunk, self.average.shortfalls(chunk, before)):
                borrower = Borrower(chunk, place, before)
                stated.words[start + place, rank] = self.wording.reason(factor, borrower)
                stated.columns.update((factor.column, factor.by or factor.column))
        return stated


def reason_columns(scorer: Scorer) -> set[str]:
    """What `Reasons` reads of its book."""
    return {"sector", "balance"} | scorer.default.basis.columns | scorer.payment_score.basis.columns


def _main_factors(rows: Rows, shortfalls: Shortfalls) -> Iterator[tuple[int, int, Factor]]:
    """Each reason's row and rank, and the factor that speaks for its topic: the one that weighs most.

    A topic's factors are summed first, so one that another cancels is no reason.
    """
    factors = list(shortfalls)
    topics: dict[str, dict[int, np.ndarray]] = defaultdict(dict)
    for number, (factor, values) in enumerate(shortfalls.items()):
        is_blank = blanks(rows, factor.column)
        for flag in (False, True):
            members = topics[topic(factor.column, is_blank=flag)]
            members[number] = members.get(number, 0.0) + np.where(is_blank == flag, values, 0.0)
    totals = np.empty((len(rows), len(topics)))
    speakers = np.empty(totals.shape, int)
    for column, members in enumerate(topics.values()):
        parts = np.array(list(members.values()))
        totals[:, column] = parts.sum(axis=0)
        speakers[:, column] = np.array(list(members))[parts.argmax(axis=0)]
    order = np.argsort(-totals, axis=1, kind="stable")[:, : len(REASONS)]
    places, ranks = np.nonzero(np.take_along_axis(totals, order, axis=1) >= LEAST_SHORTFALL)
    numbers = speakers[places, order[places, ranks]]
    for place, rank, number in zip(places.tolist(), ranks.tolist(), numbers.tolist(), strict=True):
        yield place, rank, factors[number]
