"""Writes a release's allowance."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from threadpoolctl import threadpool_limits

from obligor._rows import ALL, Labels, to_arrow, to_labels
from obligor.decisions._allowance.assumptions import assumptions
from obligor.decisions._allowance.backtest import backtest
from obligor.decisions._allowance.book import cents
from obligor.decisions._allowance.futures import Chances
from obligor.decisions._allowance.records import Records, allowance_cents, held
from obligor.decisions._allowance.roll_forward import movements, overlays_at, roll_forward_rows
from obligor.decisions._allowance.schedules import Basis
from obligor.decisions._allowance.severity import Source
from obligor.decisions._allowance.staging import in_words, own_reasons, stage_of
from obligor.decisions._allowance.valuation import Chunk, Columns, Exposures, Valuation, share
from obligor.quarters import YEAR, format_quarter
from obligor.settings import STANDARDS
from obligor.store import declared, read_table, write_table
from obligor.validation import master_scale
from obligor.walk import History
from obligor.warehouse import connect, missing_lenders

_DEFAULTED_GRADE, _UNKNOWN = "default", "unknown"


def write_allowance_tables(history: History, folder: Path) -> None:
    """`folder` must already hold the relationships' grades."""
    plan, quarter = history.plan, history.as_of
    is_first = quarter == plan.first_origin
    with connect(plan.workspace, read_only=True) as con, threadpool_limits(1):
        absent = [lender.lender_id for lender in missing_lenders(plan.workspace, quarter)]
        records = Records(con, plan)
        if not is_first:  # earlier quarters first, as they ask for nearly all that this one does
            records.reasons(quarter - 1)
        now = records.valuation(quarter)
        measures = now.measure(_by_scenario, _mean_life)
        measures.update(own_reasons(now, measures))
        records.keep(now, measures, measures["reason"])
        reasons = records.reasons(quarter)
        stage = stage_of(reasons)
        groups = _groups(now, stage, folder)
        allowances = {name: allowance_cents(records.of(quarter), name, stage) for name in STANDARDS}
        contracts = _contracts(now, measures, groups, reasons, allowances)
        with ThreadPoolExecutor(1) as aside:
            writing = aside.submit(write_table, folder, "contract_allowances", contracts)
            lines = movements(now, records, reasons)
            past = backtest(now, records)
            writing.result()
    moves = [
        row
        for standard in STANDARDS
        for row in roll_forward_rows(lines[standard], now.settings, standard, quarter, is_first=is_first)
    ]
    write_table(folder, "allowances", _frame("allowances", list(_totals(now, groups, allowances))))
    write_table(folder, "allowance_roll_forward", _frame("allowance_roll_forward", moves))
    write_table(
        folder, "allowance_scenarios", _frame("allowance_scenarios", list(_scenarios(now, measures, stage)))
    )
    write_table(
        folder, "allowance_assumptions", assumptions(now, allowances, measures["is_older"], absent, past)
    )
    write_table(folder, "allowance_backtest", past)
    write_table(folder, "realised_losses", now.realised)


def _by_scenario(chunk: Chunk, exposures: Exposures, chances: Chances) -> Columns:
    found: Columns = {}
    for number, defaulting in enumerate(chances.by_scenario):
        found |= exposures.defaulting(defaulting, f"{number}_")
        found[f"{number}_pd"] = defaulting[:, :YEAR].sum(axis=1)[chunk.row]
    return found


def _mean_life(chunk: Chunk, exposures: Exposures, chances: Chances) -> Columns:
    """The mean time to the contractual repayments of the principal."""
    schedules = chunk.schedules
    if not schedules.has_maturity.any():
        return {}
    years = share(schedules.paths(chunk.quarters).sum(axis=1), schedules.exposure) / YEAR
    return {"maturity_years": np.where(schedules.has_maturity, years, np.nan)}


def _groups(now: Valuation, stage: np.ndarray, folder: Path) -> dict[str, Labels]:
    contracts = now.contracts
    grades = to_labels(read_table(folder, "grades", ["grade"])["grade"])
    grade = np.append(grades.codes, len(grades.levels))[contracts["row"].to_numpy()] + now.is_defaulted
    year, years = pd.factorize(contracts["opening_month"] // 12, sort=True)
    return {
        "sector": to_labels(pa.array(contracts["sector"], pa.string())),
        "lender": to_labels(pa.array(contracts["lender_id"], pa.string())),
        "grade": Labels(grade, (*grades.levels, _UNKNOWN, _DEFAULTED_GRADE)),
        "stage": Labels(stage - 1, ("1", "2", "3")),
        "vintage": Labels(year % (len(years) + 1), (*(f"{each:.0f}" for each in years), _UNKNOWN)),
    }


def _contracts(
    now: Valuation, measures: Columns, groups: dict[str, Labels], reasons: np.ndarray, allowances: Columns
) -> pa.Table:
    contracts, schedules, lost = now.contracts, now.schedules, now.severity.values
    first = now.origin.plan.first_origin
    origins = tuple(map(format_quarter, range(first, now.origin.quarter + 1)))
    has_instalment = schedules.basis <= Basis.equal_instalments
    columns = {
        "sector": groups["sector"],
        "lender_id": groups["lender"],
        "grade": groups["grade"],
        "vintage": groups["vintage"],
        "balance": contracts["balance"].to_numpy(),
        "undrawn": now.terms.unused_limit,
        "exposure": cents(now.exposure) / 100,
        "days_past_due": contracts["days_past_due"].to_numpy(),
        "stage": stage_of(reasons),
        "stage_reason": Labels(reasons, tuple(in_words(now.settings.staging))),
        "first_forecast": Labels(
            np.nan_to_num(measures["first_forecast"] - first, nan=-1).astype(np.int32), origins
        ),
        "run_off": Labels(schedules.basis, tuple(each.name for each in Basis)),
        "remaining_months": now.terms.remaining,
        "interest_rate": 12 * schedules.rate,
        "instalment": np.where(has_instalment, schedules.instalment, np.nan),
        "loss_given_default": lost,
        "loss_given_default_source": Labels(now.severity.source, tuple(each.name for each in Source)),
        "loss_12_months": np.round(measures["year"] * lost, 2),
        "lifetime_loss": np.round(measures["life"] * lost, 2),
    }
    pds = ("one_year_pd", "window_quarters", "lifetime_pd", "origination_pd", "maturity_years")
    columns |= {name: measures[name] for name in pds}
    columns |= {f"{standard}_allowance": amounts / 100 for standard, amounts in allowances.items()}
    ids = {name: pa.array(contracts[name], pa.string()) for name in ("obligor_id", "contract_id")}
    return pa.table(ids | {name: to_arrow(values, with_nulls=True) for name, values in columns.items()})


def _totals(now: Valuation, groups: dict[str, Labels], allowances: Columns) -> Iterator[tuple[object, ...]]:
    """In whole units, so that the groups add up to the book exactly."""
    units = {"balance": cents(100 * now.contracts["balance"]), "exposure": cents(now.exposure), **allowances}
    whole = Labels(np.zeros(len(now.contracts), np.int32), (ALL,))
    scale = now.origin.plan.workspace.settings.validation
    order = {name: place for place, name in enumerate(master_scale(scale).names)}
    for grouping, labels in ({"book": whole} | groups).items():
        sizes = np.bincount(labels.codes, minlength=len(labels.levels))
        sums = {name: np.zeros(len(sizes), np.int64) for name in units}
        for name, amounts in units.items():
            np.add.at(sums[name], labels.codes, amounts)
        rank = order if grouping == "grade" else {}
        for _, name, code in sorted(
            (rank.get(n, len(rank)), n, code) for code, n in enumerate(labels.levels)
        ):
            if sizes[code] or grouping == "book":
                owed = sums["balance"][code] / 10_000, sums["exposure"][code] / 100
                for standard in STANDARDS:
                    yield standard, grouping, name, sizes[code], *owed, sums[standard][code] / 100
    for standard in STANDARDS:
        for name, amount in overlays_at(now.settings, standard, now.origin.quarter).items():
            yield standard, "overlay", name, None, None, None, amount / 100


def _scenarios(now: Valuation, measures: Columns, stage: np.ndarray) -> Iterator[tuple[object, ...]]:
    exposure = now.exposure * ~now.is_defaulted
    for standard in STANDARDS:
        for number, (name, scenario) in enumerate(now.futures.scenarios.items()):
            defaulting = np.where(stage == 3, now.exposure, held(measures, standard, stage, f"{number}_"))
            rate = (
                np.nan_to_num(measures[f"{number}_pd"]) @ exposure / exposure.sum()
                if exposure.any()
                else None
            )
            loss = round(float(defaulting @ now.severity.values), 2)
            yield standard, name, scenario.weight, scenario.percentile, rate, loss


def _frame(name: str, rows: Sequence[tuple[object, ...]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=declared(name).schema.names)
