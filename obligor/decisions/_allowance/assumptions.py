"""What the allowance had to assume, and how much of it rests on each assumption."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from obligor.decisions._allowance.book import cents
from obligor.decisions._allowance.habits import PREPAYMENT_ROOM
from obligor.decisions._allowance.schedules import LONGEST_TERM, OPEN_ENDED_LIFE, Basis
from obligor.decisions._allowance.severity import Source
from obligor.decisions._allowance.valuation import Columns, Valuation
from obligor.quarters import YEAR
from obligor.store import declared

_TOLERATED_MISS = 1.25  # the factor by which past forecasts may be off without a caution
_OUTSIZE_LIMIT = 1_000  # times the mean balance
_FEW_ESTIMATED = 0.05  # of the settled defaults

# Its name, whether it stands in for something missing, which contracts it is about, and its words.
Assumption = tuple[str, bool, np.ndarray, str]


def assumptions(
    now: Valuation, allowances: Columns, is_older: np.ndarray, absent: list[str], backtest: pd.DataFrame
) -> pd.DataFrame:
    """`allowances` are in cents, and the `absent` lenders have not delivered in full."""
    balance = now.contracts["balance"].to_numpy()
    topics = {
        "loss_given_default": _of_severity(now),
        "exposure": _of_exposure(now),
        "interest_rate": _of_rates(now),
        "staging": _of_staging(now, is_older),
        "forecast": _of_forecast(now),
        "backtest": _of_backtest(now, backtest),
    }
    rows = [
        (topic, name, is_fallback, which.sum(), total(balance[which]), *_held(allowances, which), words)
        for topic, found in topics.items()
        for name, is_fallback, which, words in found
        if which.any()
    ]
    rows += [
        ("left_out", name, True, len(own), total(own), 0, 0, words) for name, own, words in _left_out(now)
    ]
    if now.contracts["is_of_ledger"].any():
        words = "A ledger's loans have no allowance until their first instalment has fallen due."
        rows.append(("left_out", "not_yet_due", True, None, None, 0, 0, words))
    if absent:
        words = (
            f"What these lenders have not delivered for the quarter has no allowance: {', '.join(absent)}."
        )
        rows.append(("left_out", "not_delivered", True, None, None, 0, 0, words))
    table = pd.DataFrame(rows, columns=declared("allowance_assumptions").schema.names[:-2])
    values = {
        "default": now.origin.plan.workspace.settings.model.loss_given_default,
        "book_run_off": now.habits.run_off,
        "undrawn_limit": now.settings.conversion_factor,
        **dict.fromkeys(("rate_missing", "discount_rate_missing", "rate_impossible"), now.terms.usual_rate),
        "prepayment": now.habits.most_prepayment,
        "ageing": now.habits.short_term,
    }
    only_discounts = (table["assumption"] == "discount_rate_missing") & (not now.settings.discount_cecl)
    return table.assign(
        value=table["assumption"].map(values),
        is_of_ifrs9_alone=only_discounts | (table["topic"] == "staging"),
    )


def total(balances: np.ndarray) -> float:
    """Exact to the warehouse's four decimals."""
    return int(cents(100 * np.nan_to_num(balances)).sum()) / 10_000


def _held(allowances: Columns, which: np.ndarray) -> list[float]:
    return [amounts[which].sum() / 100 for amounts in allowances.values()]


def _of_severity(now: Valuation) -> Iterator[Assumption]:
    source, settings = now.severity.source, now.origin.plan.workspace.settings
    realised = "Loss given default is that of the {}'s own settled defaults, with recoveries undiscounted."
    if now.defaults is not None and now.defaults["recovered"].isna().all():
        realised = "Loss given default is that of the {}'s own write-offs. No recoveries are reported."
    words = {
        Source.column: "Loss given default is the contract's own, from the files.",
        Source.settings: "Loss given default is the segment's, from the settings.",
        Source.realised_in_segment: realised.format("segment"),
        Source.realised_in_book: realised.format("book"),
        Source.default: (
            f"Loss given default is the default value of {settings.model.loss_given_default:.0%}, which is "
            "not from this book. Deliver loss_given_default or written_off_amount, or set it by segment "
            "under [allowance.loss_given_default]."
        ),
    }
    if now.defaults is not None and settings.allowance.use_realised_losses:
        words[Source.default] += " The book has too few settled defaults as yet."
    for each, text in words.items():
        yield each.name, each == Source.default, source == each, text
    if estimated := now.realised["estimated"][:1].sum():
        text = (
            f"{estimated:,} past losses have no written_off_amount, and take the rate of those that have one."
        )
        is_realised = np.isin(source, (Source.realised_in_segment, Source.realised_in_book))
        yield "amounts_missing", estimated > _FEW_ESTIMATED * now.realised["settled"][0], is_realised, text
    impossible = "The contract's own loss given default is not from 0 to 1, and was passed over."
    yield "impossible", True, now.severity.is_impossible, impossible
    segments = {name.casefold() for name in now.contracts["segment"].dropna().unique()}
    if unknown := [name for name in now.settings.loss_given_default if name.casefold() not in segments]:
        names = ", ".join(map(repr, unknown))
        text = f"The settings name the {now.settings.segment} {names}, which no open contract has."
        yield "unknown_segment", True, source > Source.settings, f"{text} Check the spelling."


def _of_exposure(now: Valuation) -> Iterator[Assumption]:
    terms, basis, is_performing = now.terms, now.schedules.basis, ~now.is_defaulted
    yearly = 1 - (1 - now.habits.run_off) ** YEAR
    by_basis = {
        Basis.own_instalment: "The balance runs off by the contract's own instalment.",
        Basis.equal_instalments: "There is no instalment, so equal monthly ones repay it by maturity.",
        Basis.at_maturity: (
            "There is no instalment, and the contract has a limit or the book's balances do not fall. So the "
            "whole balance is due at maturity."
        ),
        Basis.book_run_off: (
            f"There is no usable maturity or instalment. The balance runs off as the book's did over the "
            f"last year, by {yearly:.1%} a year, for at most {OPEN_ENDED_LIFE // 12} years. Deliver "
            "maturity_date and instalment."
        ),
    }
    for each, text in by_basis.items():
        which = is_performing & (basis == each) & ~terms.faults["maturity_passed"]
        yield each.name, each != Basis.own_instalment, which, text
    faults = {
        "maturity_impossible": (
            f"The maturity is before the opening, or over {LONGEST_TERM // 12} years away, and is not used."
        ),
        "maturity_passed": "The contract has a balance after its maturity, and gets one more quarter.",
        "instalment_impossible": "The instalment is negative, and was passed over.",
    }
    for name, text in faults.items():
        yield name, True, is_performing & terms.faults[name], text
    tape = "A tape gives only the opening amount, which is shown as the balance. The exposure is "
    is_scheduled = basis < Basis.book_run_off
    yield "scheduled_on_tape", False, terms.is_of_tape & is_scheduled, f"{tape}what its schedule leaves."
    yield "amount_on_tape", True, terms.is_of_tape & ~is_scheduled, f"{tape}that whole amount."
    ledger = "The ledger's balance includes interest that is not yet due."
    is_gross = now.contracts["has_future_interest"].to_numpy() & ~terms.faults["maturity_passed"]
    yield "interest_taken_out", False, terms.has_future_interest, f"{ledger} The exposure is without it."
    text = f"{ledger} Without a rate, so does the exposure."
    yield "interest_left_in", True, is_gross & ~terms.has_future_interest, text
    text = f"{now.settings.conversion_factor:.0%} of the unused limit is taken to be drawn before a default."
    yield "undrawn_limit", False, is_performing & (terms.unused_limit > 0), text
    mean_balance = terms.balance.sum() / max(np.count_nonzero(terms.balance), 1)
    is_outsize = terms.unused_limit > _OUTSIZE_LIMIT * mean_balance
    text = f"The unused limit is over {_OUTSIZE_LIMIT:,} times the mean balance. Is it a placeholder?"
    yield "outsize_limit", True, is_performing & is_outsize, text
    text = "The balance is in the borrower's favour, and counts as 0 in the exposure."
    yield "credit_balance", False, now.contracts["balance"].to_numpy() < 0, text


def _of_rates(now: Valuation) -> Iterator[Assumption]:
    terms = now.terms
    is_known = ~(terms.faults["rate_missing"] | terms.faults["rate_impossible"]) & (terms.balance > 0)
    source = "the mean of the others" if is_known.any() else "default_interest_rate under [allowance]"
    instead = f"It is taken to be {terms.usual_rate:.2%}, which is {source}."
    is_missing = terms.faults["rate_missing"] & ~now.is_defaulted
    has_instalment = now.schedules.instalment > 0
    yield "rate_missing", True, is_missing & has_instalment, f"There is no interest rate. {instead}"
    text = f"There is no interest rate to discount with. {instead}"
    yield "discount_rate_missing", True, is_missing & ~has_instalment, text
    text = f"The interest rate is negative or over {now.settings.max_interest_rate:.0%}. {instead}"
    yield "rate_impossible", True, terms.faults["rate_impossible"] & ~now.is_defaulted, text


def _of_staging(now: Valuation, is_older: np.ndarray) -> Iterator[Assumption]:
    rule = "it is in stage 2 unless its risk is low"
    if now.settings.staging.older_loans == "first_forecast":
        rule = "its PD is compared with that forecast, and any earlier rise is missed"
    text = f"The contract is older than its first forecast, so {rule}."
    yield "older_than_first_forecast", True, is_older, text
    days, is_performing = now.contracts["days_past_due"].to_numpy(), ~now.is_defaulted
    text = "The days past due are unknown, so lateness cannot move the contract to stage 2."
    yield "days_past_due_unknown", True, is_performing & np.isnan(days), text
    threshold = now.origin.plan.workspace.settings.defaults.past_due_days
    text = f"The contract is over {threshold} days late, but its relationship performs. It is in stage 2."
    yield "late_but_performing", False, is_performing & (days > threshold) & (now.terms.balance > 0), text


def _of_forecast(now: Valuation) -> Iterator[Assumption]:
    is_performing, model, futures = ~now.is_defaulted, now.futures.default, now.futures
    text = "The borrower owes nothing and has no PD, so the contract takes its sector's median one."
    yield "no_pd_of_its_own", True, is_performing & ~now.has_own_pd, text
    fitted = model.theta.shape[1]
    if fitted < YEAR:
        text = f"With horizons = {fitted} under [model], today's arrears weigh too much in lifetime PDs."
        yield "few_horizons", True, is_performing, f"{text} Set it to {YEAR} or more."
    if not model.cycle and any(each.percentile for each in futures.scenarios.values()):
        text = "The champion does not forecast the cycle, so all its percentiles give the same loss."
        yield "no_cycle", True, is_performing, f'{text} Set champion = "credit_cycle" under [model].'
    has_maturity, most = is_performing & now.schedules.has_maturity, now.habits.most_prepayment
    text = "Prepayment is the payoff hazard, which also counts closings at maturity."
    if most < 1:
        pace = f"{most / PREPAYMENT_ROOM:.1%}"
        text += (
            f" So it is capped at {most:.1%} a quarter, as {pace} of contracts closed early in a recent one."
        )
    else:
        text += " Too few contracts were far from maturity a year ago to tell the two apart."
    yield "prepayment", most == 1, has_maturity, text
    text = (
        f"A tenth of the contracts run for {now.habits.short_term:.0f} months or less, and the hazards of "
        "older loans would be those of late payers. So beyond the fitted horizons, loans age no further."
    )
    yield "ageing", False, is_performing & np.isfinite(now.habits.short_term), text
    if futures.notes:
        yield "macro_scenarios", False, is_performing, " ".join(futures.notes)


def _of_backtest(now: Valuation, backtest: pd.DataFrame) -> Iterator[Assumption]:
    forecast, realised = backtest["forecast_loss"].sum(), backtest["realised_loss"].sum()
    if realised > 0 and not 1 / _TOLERATED_MISS <= forecast / realised <= _TOLERATED_MISS:
        text = (
            f"Past forecasts came to {forecast / realised:.2f} times this book's losses, and today's is not "
            f"corrected for that. It may be too {'low' if forecast < realised else 'high'}."
        )
        yield "missed_in_the_past", True, ~now.is_defaulted, text


def _left_out(now: Valuation) -> Iterator[tuple[str, np.ndarray, str]]:
    others = now.book.others
    kinds = {
        "not_in_last_month": (
            others["is_dropped"],
            "The contract had a balance earlier in the quarter, but is not in its lender's last month.",
        ),
        "charged_off": (
            others["is_charged_off"] & (others["balance"] > 0),
            "The tape has a charge-off but no closing date, so the contract is taken to be written off.",
        ),
        "balance_unknown": (
            others["balance"].isna(),
            "The contract's balance is blank, and none came before.",
        ),
    }
    for name, (which, words) in kinds.items():
        if which.any():
            yield name, others.loc[which, "balance"].to_numpy(), words
