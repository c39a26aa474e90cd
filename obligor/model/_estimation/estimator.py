"""Takes one specification through successive origins, each fit starting from the one before."""

from dataclasses import replace

import numpy as np

from obligor._rows import Allocator, Rows
from obligor.model._covariates.context import Context
from obligor.model._estimation.estimate import Estimate
from obligor.model._estimation.forms import PAYOFF, Form
from obligor.model._estimation.pool_and_sectors import estimate_pooled, estimate_sector
from obligor.model._estimation.quarter_effects import quarter_effects, with_cycle
from obligor.model._estimation.steps import Inheritance, Problem
from obligor.settings import ModelSettings

# On a book of more rows, challengers stop within 1e-3 of their optimum, far inside their standard errors.
_EXACT_CHALLENGER_ROWS = 40_000


class Estimator:
    """The pool's or one sector's rows, encoded once for all the origins that share the form's knots.

    At each origin, `context` holds that quarter's macro values, and `book_rows` counts the whole book's
    earlier rows.
    """

    def __init__(
        self, form: Form, rows: Rows, settings: ModelSettings, allocate: Allocator, threads: int
    ) -> None:
        self._form, self._settings, self._threads = form, settings, threads
        self._target = form.target(rows, settings)
        self._design = form.basis.design(rows, self._target.delay, allocate)
        self._inherited = Inheritance()

    def follow(self, last: Estimate, earlier_form: Form | None = None) -> Estimate:
        """Start the next fit from `last`. If that had an earlier form, only its choice of terms is kept."""
        if last.status.all():
            self._inherited = Inheritance()
        elif earlier_form is None:
            self._inherited = Inheritance(last.is_chosen, last.theta, last.strength, last.cycle)
        else:
            old, new = ([term.name for term in form.basis.terms] for form in (earlier_form, self._form))
            self._inherited = Inheritance(
                last.is_chosen @ np.equal.outer(np.array(old, str), np.array(new, str))
            )
        return last

    def pooled(self, origin: int, context: Context, book_rows: int, book_counts: np.ndarray) -> Estimate:
        """`book_counts` is [at risk, defaults][quarter] of the whole book, from which the cycle is taken."""
        problem, cycle = self._problem(origin, context, book_rows), np.zeros(0)
        if self._form.specification.has_cycle:
            cycle = quarter_effects(problem, self._inherited, book_counts)
            problem = with_cycle(problem, cycle)
        return self.follow(replace(estimate_pooled(problem, self._inherited), cycle=cycle))

    def of_sector(
        self, origin: int, context: Context, book_rows: int, sector: str, pooled: Estimate
    ) -> Estimate:
        problem, specification = self._problem(origin, context, book_rows), self._form.specification
        if specification.has_cycle:
            problem = with_cycle(problem, pooled.cycle)
        return self.follow(
            estimate_sector(problem, self._inherited, pooled, sector, is_own=specification.by_sector)
        )

    def _problem(self, origin: int, context: Context, book_rows: int) -> Problem:
        form, settings, known = self._form, self._settings, {*context.shared, *context.lookups}
        is_current = np.array(
            [term.role != "macro" or term.column in known for term in form.basis.terms], bool
        )
        problem = self._target.problem(
            form.basis, self._design, origin, form.is_required, is_current, settings, self._threads
        )
        is_challenger = form.name not in (settings.champion, PAYOFF)
        return replace(
            problem,
            is_published=form.name == settings.champion,
            is_rough=is_challenger and book_rows > _EXACT_CHALLENGER_ROWS,
        )
