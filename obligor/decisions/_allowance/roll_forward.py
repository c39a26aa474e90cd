"""Why the allowance moved. One thing is changed at a time, from last quarter's figure to this quarter's."""

from collections import Counter
from itertools import product

import numpy as np
import pandas as pd

from obligor._rows import Rows
from obligor.decisions._allowance.book import at_keys, cents, places_of
from obligor.decisions._allowance.futures import Chances, futures_at
from obligor.decisions._allowance.habits import Habits
from obligor.decisions._allowance.records import Records, allowance_cents, held
from obligor.decisions._allowance.staging import stage_of
from obligor.decisions._allowance.valuation import Chunk, Columns, Exposures, Valuation, share
from obligor.settings import STANDARDS, AllowanceSettings
from obligor.walk import Origin

LINES = {
    "opening": "The allowance at the end of last quarter",
    "first_allowance": "There is no forecast for last quarter, so the whole modelled allowance is new",
    "new_loans": "Contracts that were not open last quarter",
    "repayments": "Contracts that were repaid or paid down, less further drawings",
    "write_offs": "Amounts that were written off",
    "not_delivered": "Contracts of lenders that delivered nothing this quarter, or had nothing in the last",
    "passage_of_time": "A quarter has passed without a default or a payoff, and discounts have unwound",
    "stage_transfers": "Defaults and cures, and under IFRS 9 moves between stages 1 and 2",
    "borrowers_risk": "What is newly known of the borrowers and their terms",
    "economy": "The outlook for the economy, and the scenarios",
    "model_refit": "This quarter's estimates of the hazards",
    "assumptions": "Loss given default, and the book's run-off",
    "overlay": "",
    "closing": "The allowance at the end of this quarter",
}
_OF_THE_TIMES = ("excess", "macro")
_MOST_IN_HINDSIGHT = 20_000


class Hindsight:
    """Today's contracts under last quarter's models, economy and run-off, in the steps between the two."""

    def __init__(self, now: Valuation, records: Records) -> None:
        earlier = Origin(now.origin.plan, now.origin.quarter - 1)
        habits = Habits(*records.of(earlier.quarter)["habits"].tolist())
        then = futures_at(earlier, now.settings, habits)
        self._foreseen, self._updated = then.a_quarter_on(), then.with_economy_of(now.futures)
        self._settings, self._run_off = now.settings, habits.run_off
        self._is_run_off_the_same = self._run_off == now.habits.run_off
        terms = then.default.basis.row_terms
        self._economy = earlier.rows({term.column for term in terms if term.role in _OF_THE_TIMES})
        self._keys = pd.Index(self._economy.numbers("_key"))

    def __call__(self, chunk: Chunk, exposures: Exposures, chances: Chances) -> Columns:
        if not self._is_run_off_the_same:
            exposures = Exposures(chunk, chunk.schedules.with_run_off(self._run_off), self._settings)
        found, prepayment = (
            exposures.defaulting(chances.defaulting, "refit_"),
            self._foreseen.prepayment(chunk.rows),
        )
        steps = {
            "risk_": (self._foreseen, self._in_earlier_economy(chunk.rows)),
            "economy_": (self._updated, chunk.rows),
        }
        for prefix, (futures, rows) in steps.items():
            then = futures.chances(rows, futures.predictor(rows), prepayment, chunk.quarters)
            found |= exposures.defaulting(then.defaulting, prefix)
        return found

    def _in_earlier_economy(self, rows: Rows) -> Rows:
        """With last quarter's excess default rates and macro covariates."""
        place = self._keys.get_indexer(rows.numbers("_key"))
        is_known, columns = place >= 0, {}
        for name in self._economy.columns.keys() - {"_key", "sector"}:
            columns[name] = rows.numbers(name).copy()
            columns[name][is_known] = self._economy.numbers(name)[place[is_known]]
        return rows.assign(columns, self._economy.shared)


def movements(now: Valuation, records: Records, reasons: np.ndarray) -> dict[str, dict[str, int]]:
    """Each standard's lines of the modelled allowance, in cents."""
    quarter = now.origin.quarter
    after, stage = records.of(quarter), stage_of(reasons)
    closings = {standard: allowance_cents(after, standard, stage) for standard in STANDARDS}
    if quarter == now.origin.plan.first_origin:
        return {name: {"opening": 0, "first_allowance": int(each.sum())} for name, each in closings.items()}
    before, stage_before = records.of(quarter - 1), stage_of(records.reasons(quarter - 1))
    place = places_of(before["key"], after["key"])
    stayed, has_left = np.flatnonzero(place >= 0), np.ones(len(before["key"]), bool)
    has_left[place[stayed]] = False
    was = {
        name: values[place[stayed]] for name, values in before.items() if name not in ("lenders", "habits")
    }
    steps = {name: values[stayed] for name, values in _in_hindsight(now, records, stage).items()}
    stages = stage_before[place[stayed]], stage[stayed]
    # A partial write-off lowers the balance, which is then no release of the allowance.
    partial = cents(_written_off(after)[stayed] - _written_off(was)).clip(min=0).sum()
    is_back = ~now.contracts["lender_id"].isin(before["lenders"]) & (
        now.contracts["first_month"] < 3 * quarter
    )
    found = {}
    for standard, closing in closings.items():
        opening = allowance_cents(before, standard, stage_before)
        lines = Counter({"opening": opening.sum(), "new_loans": closing[(place < 0) & ~is_back].sum()})
        lines["not_delivered"] = closing[is_back].sum()
        levels = _levels(was, steps, after["exposure"][stayed], *stages, standard)
        level = opening[place[stayed]].sum()
        for line, amounts in (levels | {"assumptions": closing[stayed]}).items():
            lines[line], level = amounts.sum() - level, amounts.sum()
        lines.update({"write_offs": -partial, "stage_transfers": partial})
        lines.update(_leavers(now, before, has_left, opening, stage_before))
        found[standard] = {line: int(lines[line]) for line in LINES if line in lines}
    return found


def _written_off(contracts: Columns) -> np.ndarray:
    return np.nan_to_num(np.abs(contracts["written_off"]))


def _in_hindsight(now: Valuation, records: Records, stage: np.ndarray) -> Columns:
    """The measures of `Hindsight`. A large book's come from a sample, by the ratio to today's in each stage.

    A contract's chance of being in the sample is in proportion to its losses, so the largest all are.
    """
    today, chance = records.of(now.origin.quarter), np.ones(len(stage))
    if len(stage) > _MOST_IN_HINDSIGHT and np.nansum(today["cecl"]) > 0:
        losses = np.array([held(today, standard, stage) for standard in STANDARDS])
        shares = (losses / losses.sum(axis=1, keepdims=True)).mean(axis=0)
        chance = np.minimum(shares * _MOST_IN_HINDSIGHT, 1)
    is_drawn = today["key"] / 2.0**64 < chance
    sample, weight = now.measure(Hindsight(now, records), only=is_drawn), share(1.0 * is_drawn, chance)
    found = {}
    for prefix, name in product(("risk_", "economy_", "refit_"), ("cecl", "year", "life")):
        then, current = (
            np.bincount(stage, weight * np.nan_to_num(sample[n]), 4) for n in (prefix + name, name)
        )
        ratio = np.where(current > 0, share(then, current), 1)
        found[prefix + name] = np.where(is_drawn, sample[prefix + name], today[name] * ratio[stage])
    return found


def _levels(
    was: Columns,
    steps: Columns,
    exposure: np.ndarray,
    stage_before: np.ndarray,
    stage: np.ndarray,
    standard: str,
) -> Columns:
    """The allowance of the contracts that stayed, after each line, at last quarter's loss given default."""

    def level(defaulting: np.ndarray, in_stage: np.ndarray) -> np.ndarray:
        return cents(np.where(in_stage == 3, exposure, defaulting) * was["loss_given_default"])

    paid_down = held(was, standard, stage_before) * share(exposure, was["exposure"])
    rescored = held(steps, standard, stage, "risk_")
    # Last quarter's forecast says nothing of a contract that was in default then.
    transferred = np.where(stage_before == 3, rescored, held(was, standard, stage, "next_") * exposure)
    return {
        "repayments": level(paid_down, stage_before),
        "passage_of_time": level(held(was, standard, stage_before, "next_") * exposure, stage_before),
        "stage_transfers": level(transferred, stage),
        "borrowers_risk": level(rescored, stage),
        "economy": level(held(steps, standard, stage, "economy_"), stage),
        "model_refit": level(held(steps, standard, stage, "refit_"), stage),
    }


def _leavers(
    now: Valuation, before: Columns, has_left: np.ndarray, opening: np.ndarray, stage: np.ndarray
) -> dict[str, int]:
    """A contract that leaves in default is first provided for in full, and then written off."""
    left = {name: before[name][has_left] for name in ("key", "exposure", "loss_given_default", "written_off")}
    opening, last = opening[has_left], now.book.others
    is_delivered = np.isin(before["lenders"], list(now.book.lenders))[before["lender"][has_left]]
    reported = at_keys(last["key"], last["written_off"].abs(), left["key"], np.nan) - _written_off(left)
    # Where its lender reports losses, a contract that closed in default without one was repaid.
    reporting = [] if now.defaults is None else now.defaults.loc[now.defaults["is_reported"], "lender_id"]
    is_told = np.isin(before["lenders"], list(set(reporting)))[before["lender"][has_left]]
    is_told &= at_keys(last["key"], ~last["has_charge_off"] & (last["balance"] == 0), left["key"], False)
    has_failed = at_keys(last["key"], last["is_defaulted"] | last["has_charge_off"], left["key"], False)
    has_failed = is_delivered & ~is_told & (has_failed | (stage[has_left] == 3))
    written_off = cents(
        np.where(reported > 0, reported, has_failed * left["exposure"] * left["loss_given_default"])
    )
    is_lost = written_off > 0
    came_and_went = cents(
        last.loc[last["first_month"] >= 3 * now.origin.quarter, "written_off"].abs().dropna()
    )
    return {
        "not_delivered": -opening[~is_delivered].sum(),
        "repayments": -opening[is_delivered & ~is_lost].sum(),
        "write_offs": -written_off.sum() - came_and_went.sum(),
        "stage_transfers": (written_off - opening)[is_lost].sum() + came_and_went.sum(),
    }


def overlays_at(settings: AllowanceSettings, standard: str, quarter: int) -> dict[str, int]:
    """Those in force, in cents."""
    return {
        name: round(100 * each.amount)
        for name, each in settings.overlays.items()
        if quarter in each.quarters and each.standard in (None, standard)
    }


def roll_forward_rows(
    lines: dict[str, int], settings: AllowanceSettings, standard: str, quarter: int, *, is_first: bool
) -> list[tuple[str, str, str, float, str]]:
    """The modelled lines and the overlays', from the opening allowance to the closing one."""
    before = {} if is_first else overlays_at(settings, standard, quarter - 1)
    after = overlays_at(settings, standard, quarter)
    lines = lines | {"opening": lines["opening"] + sum(before.values())}
    rows = [(line, "", amount, LINES[line]) for line, amount in lines.items()]
    for name in before | after:
        reason = settings.overlays[name].reason + ("" if name in after else " (released)")
        rows.append(("overlay", name, after.get(name, 0) - before.get(name, 0), reason))
    rows.append(("closing", "", sum(amount for _, _, amount, _ in rows), LINES["closing"]))
    return [(standard, line, name, amount / 100, reason) for line, name, amount, reason in rows]
