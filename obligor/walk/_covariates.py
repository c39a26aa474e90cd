"""Completes each quarter's covariates in turn, each from what was known at its end.

A quarter's payment score and excess default rate are kept as first worked out, and never restated. Quarters
before the first origin borrow that origin's models.
"""

from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
from threadpoolctl import threadpool_limits

from obligor._progress import track
from obligor._rows import Rows, stack
from obligor._sql import literal, statement
from obligor.model import (
    Context,
    Definitions,
    HazardModel,
    MacroHistory,
    cycle_inputs,
    fit_baseline,
    fit_payment_score,
    payment_scores,
    sector_distance,
)
from obligor.walk import _excess as excess
from obligor.walk import _storage as storage
from obligor.walk._histories import build_histories, read_history, read_links, with_outcomes
from obligor.walk._plan import Plan, clear_stale
from obligor.walk._samples import read_quarter_sample, sample_of, write_covariates
from obligor.warehouse import connect


def build_covariates(plan: Plan) -> None:
    """Write the covariates and outcomes of every quarter of the plan, and `excess_default_rates`."""
    clear_stale(plan)
    with connect(plan.workspace) as con, threadpool_limits(1):
        build_histories(plan, con)
        pending = [origin for origin in plan.origins if not plan.path("contexts", origin, ".json").exists()]
        if pending:
            macro = MacroHistory(con.execute("from macro_observations").df())
            with duckdb.connect(config={"threads": 1}) as scratch:
                scratch.execute("pragma disable_optimizer")  # its tables are too small to repay a plan
                chain = _Chain(plan, macro, scratch, pending[0])
                for origin in track(range(pending[0], plan.through + 1), "Building covariates"):
                    chain.advance(origin)
        _store_rates(plan, con)


def read_context(plan: Plan, quarter: int) -> dict[str, Any]:
    """A quarter's `context`, `tallies`, `scorer`, `baseline`, `macro` history, and what the cycle reads."""
    return storage.read_json(plan.path("contexts", quarter, ".json"))


def book_counts(plan: Plan, origin: int) -> np.ndarray:
    """[at risk, defaults][quarter]: the whole book's, from its second quarter up to the origin."""
    quarters = range(plan.first_quarter + 1, origin + 1)
    tallies = (read_context(plan, quarter)["tallies"]["book"] for quarter in quarters)
    return np.array([rows[0][:2] if rows else (0, 0) for rows in tallies], float).T


class _Chain:
    """What one quarter hands to the next."""

    scorer: HazardModel
    baseline: HazardModel

    def __init__(self, plan: Plan, macro: MacroHistory, con: duckdb.DuckDBPyConnection, start: int) -> None:
        self.plan, self.macro, self.con = plan, macro, con
        self.definitions = Definitions(plan.workspace.settings)
        self.threads = plan.workspace.settings.compute.thread_count
        self.samples: list[Rows] = []
        self.tallies: dict[int, excess.Tallies] = {}
        self.before: Rows | None = None
        if start > plan.first_origin:
            done = range(plan.first_quarter, start)
            self.samples = [read_quarter_sample(plan, quarter) for quarter in done]
            self.tallies = {quarter: read_context(plan, quarter)["tallies"] for quarter in done}
            self.scorer = HazardModel.from_json(read_context(plan, start - 1)["scorer"])
            self.baseline = HazardModel.from_json(read_context(plan, start - 1)["baseline"])
            self.before = storage.read_rows(plan.path("covariates", start - 1, ".parquet"))

    def advance(self, origin: int) -> None:
        if origin == self.plan.first_origin:
            self._begin(origin)
            return
        following = self.baseline
        if self.plan.refreshed_at(origin) == origin:
            past = _stacked(self.samples)
            self.scorer = fit_payment_score(self.definitions, past, origin, self.threads)
            following = fit_baseline(self.definitions, past, origin, self.threads)
        self._complete(origin, following)

    def _begin(self, origin: int) -> None:
        plan, warm_up = self.plan, range(self.plan.first_quarter, origin)
        self.scorer = fit_payment_score(
            self.definitions,
            _stacked([self._sample(read_history(plan, q)) for q in warm_up]),
            origin,
            self.threads,
        )
        scored = []
        for quarter in warm_up:
            self.before = self._scored(quarter)
            scored.append(self._sample(self.before))
        self.baseline, self.before = (
            fit_baseline(self.definitions, _stacked(scored), origin, self.threads),
            None,
        )
        for quarter in (*warm_up, origin):
            self._complete(quarter, self.baseline)

    def _sample(self, rows: Rows) -> Rows:
        sample = sample_of(self.plan, rows)
        return with_outcomes(self.plan, sample, sample.numbers("_row"))

    def _scored(self, quarter: int) -> Rows:
        """With the payment score, and its change since last quarter as this quarter's model sees it."""
        rows = read_history(self.plan, quarter)
        score = payment_scores(self.scorer, rows)
        earlier = np.full(len(rows), np.nan, np.float32)
        if self.before is not None:
            links = read_links(self.plan, quarter)
            earlier[links[links >= 0]] = payment_scores(self.scorer, self.before)[links >= 0]
        return rows.assign({"payment_score": score, "payment_score_change": score - earlier})

    def _complete(self, quarter: int, following: HazardModel) -> None:
        plan, model, rows = self.plan, self.definitions.model, self._scored(quarter)
        self.tallies[quarter] = {}
        if self.before is not None:
            groupings = {covariate.excess_by or "book" for covariate in self.definitions.excess.values()} - {
                "book"
            }
            expected = self.baseline.hazards(self.before)[:, 0]
            self.tallies[quarter] = excess.tally(
                self.before, read_links(plan, quarter), expected, sorted(groupings)
            )
        reach = max(model.edr.history_quarters, model.edr.recent_quarters)
        outcomes = excess.outcome_table({q: each for q, each in self.tallies.items() if q > quarter - reach})
        groups = rows.labels("lender_id").levels, rows.labels("sector").levels
        rates = excess.excess_default_rates(self.con, outcomes, quarter, *groups, model.edr)
        ratios = excess.log_ratios(self.definitions.excess, self.tallies, quarter, model.edr)
        macro = self.macro.context(model.macro, quarter)
        lookups = {"edr": excess.edr_lookup(rates)} | ratios.lookups | macro.lookups | sector_distance(rows)
        context = Context(ratios.shared | macro.shared, lookups)

        self.before, self.baseline = context.apply(rows), following
        self.samples.append(self._sample(self.before))
        write_covariates(plan, self.before)
        storage.write_parquet(plan.path("rates", quarter, ".parquet"), rates)
        means = {name: [q.tolist(), v.tolist()] for name, q, v in self.macro.quarterly_means(quarter)}
        models = {"scorer": self.scorer.to_json(), "baseline": self.baseline.to_json()}
        stored = {"context": context.to_json(), "tallies": self.tallies[quarter], "macro": means, **models}
        stored |= cycle_inputs(self.macro, model, quarter, rows)
        storage.write_json(plan.path("contexts", quarter, ".json"), stored)


def _stacked(parts: list[Rows]) -> Rows:
    return stack(parts, sum(map(len, parts)))


def _store_rates(plan: Plan, con: duckdb.DuckDBPyConnection) -> None:
    """The warehouse shows every quarter that has been worked out, also beyond this plan."""
    last = max(origin for origin in plan.fingerprints if plan.path("contexts", origin, ".json").exists())
    stored = con.execute(
        "select comment from duckdb_tables() where table_name = 'excess_default_rates'"
    ).fetchall()
    if stored != [(plan.fingerprints[last],)]:
        paths = (plan.path("rates", quarter, ".parquet") for quarter in range(plan.first_quarter, last + 1))
        con.register("rates", pa.concat_tables(map(storage.read_small_parquet, paths)))
        con.execute(
            statement("model/stored_excess_default_rates", fingerprint=literal(plan.fingerprints[last]))
        )
        con.unregister("rates")
