"""Why the allowance moved. One thing is changed at a time, from last quarter's figure to this quarter's."""

import numpy as np
import pandas as pd

from obligor._rows import Rows
from obligor.decisions._allowance.book import at_keys, cents, places_of
from obligor.decisions._allowance.futures import Chances, futures_at
from obligor.decisions._allowance.records import Records, allowance_cents, held
from obligor.decisions._allowance.staging import stage_of
from obligor.decisions._allowance.valuation import Chunk, Columns, Exposures, Valuation, share
from obligor.settings import AllowanceSettings
from obligor.walk import Origin

LINES = {
    "opening": "The allowance at the end of last quarter",
    "first_allowance": "There is no forecast for last quarter, so the whole modelled allowance is new",
    "new_loans": "Contracts that were not open last quarter",
    "repayments": "Contracts that were repaid or paid down, less further drawings",
    "write_offs": "Amounts that were written off",
    "not_delivered": "Contracts of lenders that delivered nothing this quarter",
    "passage_of_time": "A quarter's risk has passed, and discounts have unwound",
    "stage_transfers": "Defaults and cures, and under IFRS 9 moves between stages 1 and 2",
    "borrowers_risk": "What is newly known of the borrowers and their terms",
    "economy": "The outlook for the economy, and the scenarios",
    "model_refit": "This quarter's estimates of the hazards",
    "assumptions": "Loss given default, and the book's run-off",
    "overlay": "",
    "closing": "The allowance at the end of this quarter",
}
_OF_THE_TIMES = ("excess", "macro")


class Hindsight:
    """Today's contracts under last quarter's models, economy and run-off, in the steps between the two."""

    def __init__(self, now: Valuation, records: Records) -> None:
        earlier = Origin(now.origin.plan, now.origin.quarter - 1)
        then = futures_at(earlier, now.settings)
        self._foreseen, self._updated = then.a_quarter_on(), then.with_economy_of(now.futures)
        self._settings, self._run_off = now.settings, float(records.of(earlier.quarter)["run_off"][0])
        self._is_run_off_the_same = self._run_off == now.run_off
        terms = then.default.basis.row_terms
        self._economy = earlier.rows({term.column for term in terms if term.role in _OF_THE_TIMES})
        self._keys = pd.Index(self._economy.numbers("_key"))

    def __call__(self, chunk: Chunk, exposures: Exposures, chances: Chances) -> Columns:
        if not self._is_run_off_the_same:
            exposures = Exposures(chunk, chunk.schedules.with_run_off(self._run_off), self._settings)
        found, prepayment = exposures.defaulting(chances.defaulting, "refit_"), self._foreseen.prepayment(chunk.rows)
        steps = {"risk_": (self._foreseen, self._in_earlier_economy(chunk.rows)), "economy_": (self._updated, chunk.rows)}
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


def movements(now: Valuation, measures: Columns, records: Records, standard: str) -> dict[str, int]:
    """The modelled allowance's lines, in cents. `measures` has those of `Hindsight`."""
    quarter = now.origin.quarter
    after, stage = records.of(quarter), stage_of(records.reasons(quarter))
    closing = allowance_cents(after, standard, stage)
    if quarter == now.origin.plan.first_origin:
        return {"opening": 0, "first_allowance": int(closing.sum())}
    before, stage_before = records.of(quarter - 1), stage_of(records.reasons(quarter - 1))
    opening, place = allowance_cents(before, standard, stage_before), places_of(before["key"], after["key"])
    stayed, has_left = np.flatnonzero(place >= 0), np.ones(len(opening), bool)
    has_left[place[stayed]] = False
    lines = dict.fromkeys(list(LINES)[:-2], 0) | {"opening": opening.sum(), "new_loans": closing[place < 0].sum()}
    del lines["first_allowance"]

    was = {name: values[place[stayed]] for name, values in before.items() if name not in ("lenders", "run_off")}
    steps = {name: measures[name][stayed] for name in _stepped(standard)}
    levels = _levels(was, steps, after["exposure"][stayed], stage_before[place[stayed]], stage[stayed], standard)
    level = opening[place[stayed]].sum()
    for line, amounts in (levels | {"assumptions": closing[stayed]}).items():
        lines[line], level = amounts.sum() - level, amounts.sum()
    # A partial write-off lowers the balance, which would otherwise pass for a repayment.
    partial = cents(np.nan_to_num(np.abs(after["written_off"][stayed])) - np.nan_to_num(np.abs(was["written_off"])))
    lines["write_offs"] -= partial.clip(min=0).sum()
    lines["stage_transfers"] += partial.clip(min=0).sum()
    for line, amount in _leavers(now, before, has_left, opening, stage_before).items():
        lines[line] += amount
    return {line: int(amount) for line, amount in lines.items()}


def _stepped(standard: str) -> list[str]:
    names = ("cecl",) if standard == "cecl" else ("year", "life")
    return [prefix + name for prefix in ("risk_", "economy_", "refit_") for name in names]


def _levels(
    was: Columns, steps: Columns, exposure: np.ndarray, stage_before: np.ndarray, stage: np.ndarray, standard: str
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
    has_failed = at_keys(last["key"], last["is_defaulted"] | last["has_charge_off"], left["key"], False)
    has_failed = is_delivered & (has_failed | (stage[has_left] == 3))
    reported = at_keys(last["key"], last["written_off"].abs(), left["key"], np.nan)
    reported -= np.nan_to_num(np.abs(left["written_off"]))
    is_reporting = now.defaults is not None
    estimate = np.where(has_failed, left["exposure"] * left["loss_given_default"], 0)
    has_last_report = places_of(last["key"], left["key"]) >= 0
    written_off = cents(np.where(is_reporting & has_last_report, np.nan_to_num(reported).clip(min=0), estimate))
    is_lost = written_off > 0
    return {
        "not_delivered": -opening[~is_delivered].sum(),
        "repayments": -opening[is_delivered & ~is_lost].sum(),
        "write_offs": -written_off.sum(),
        "stage_transfers": (written_off - opening)[is_lost].sum(),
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
