"""Why the allowance moved. One thing is changed at a time, from last quarter's figure to this quarter's."""

from collections import Counter

import numpy as np

from obligor.decisions._allowance.book import at_keys, cents, places_of
from obligor.decisions._allowance.hindsight import in_hindsight
from obligor.decisions._allowance.records import Records, allowance_cents, held
from obligor.decisions._allowance.staging import stage_of
from obligor.decisions._allowance.valuation import Columns, Valuation, share
from obligor.settings import STANDARDS, AllowanceSettings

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
    steps = {name: values[stayed] for name, values in in_hindsight(now, records, stage).items()}
    stages = stage_before[place[stayed]], stage[stayed]
    # A partial write-off lowers the balance, which is then no release of the allowance.
    partial = cents(_written_off(after)[stayed] - _written_off(was)).clip(min=0).sum()
    is_older = now.contracts["first_month"] < 3 * quarter
    is_back = is_older & ~now.contracts["lender_id"].isin(before["lenders"])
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
    estimate = np.where(has_failed, left["exposure"] * left["loss_given_default"], 0)
    written_off = cents(np.where(reported > 0, reported, estimate))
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
