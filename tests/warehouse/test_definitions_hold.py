"""Random histories, against the definitions in docs/method/defaults.md written out one row at a time."""

from collections import defaultdict
from datetime import date
from fractions import Fraction
from random import Random
from unittest import mock

from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from obligor.quarters import format_quarter, quarter_of
from obligor.warehouse import _flags, connect, quarter_digests

DEFINITIONS = st.fixed_dictionaries(
    {
        "past_due_inclusive": st.booleans(),
        "past_due_measure": st.sampled_from(["weighted_mean", "worst_contract"]),
        "materiality_amount": st.sampled_from([0, 100]),
        "materiality_share": st.sampled_from([0, 0.25]),
        "probation_quarters": st.sampled_from([1, 0, 3]),
        "spread_across_lenders": st.booleans(),
    }
)
NO_SHRINKING = (Phase.explicit, Phase.generate)


def random_history(random):
    rows = []
    for lender in "AB":
        months = [month for month in range(24) if random.random() < (0.7 if lender == "A" else 0.3)]
        for obligor, contract, month in (
            (o, c, m) for o in range(25) for c in range(1 + o % 3) for m in months
        ):
            for day in random.choice([(), (), (28,), (28,), (28,), (10, 28), (10,)]):
                balance = random.choice([0, -50, 100, 100, 300, 900])
                days = random.choice([0] * 12 + [None, 30, 90, 90, 91, 200])
                event = random.choice([None] * 200 + ["fee_waiver", "bankruptcy"])
                reported = date(2020 + month // 12, month % 12 + 1, day)
                rows.append((lender, f"o{obligor}", f"c{contract}", reported, balance, days, event))
    return rows


def last_reports(rows):
    return list({row[2]: row for row in sorted(rows, key=lambda row: row[3])}.values())


def is_beyond(days, rules):
    return days is not None and (days >= 90 if rules["past_due_inclusive"] else days > 90)


def weighed(rows, rules):
    """Each row with its weight: its balance, or at a write-off the contract's last one."""
    last = {}
    for row in sorted(rows, key=lambda row: row[3]):
        is_written_off = row[4] == 0 and is_beyond(row[5], rules)
        yield *row, last.get(row[:3], 0) if is_written_off else row[4]
        last[row[:3]] = row[4]


def is_past_due(rows, rules):
    exposed = [(row[7], row[5]) for row in last_reports(rows) if row[7] > 0]
    known = [(balance, days) for balance, days in exposed if days is not None]
    if not known:
        return False
    if rules["past_due_measure"] == "worst_contract":
        figure = max(days for _, days in known)
    else:
        figure = Fraction(
            sum(balance * days for balance, days in known), sum(balance for balance, _ in known)
        )
    late = sum(balance for balance, days in known if is_beyond(days, rules))
    floor = max(rules["materiality_amount"], rules["materiality_share"] * sum(b for b, _ in exposed))
    return is_beyond(figure, rules) and late > floor


def by_definition(rows, rules):
    reports, delivered, triggers = defaultdict(list), defaultdict(set), defaultdict(list)
    for row in weighed(rows, rules):
        reports[row[0], row[1], quarter_of(row[3])].append(row)
        delivered[row[0]].add(quarter_of(row[3]))
    for key, held in reports.items():
        for month in sorted({row[3].month for row in held}):
            of_month = [row for row in held if row[3].month == month]
            triggers[key] += ["event"] * any(row[6] == "bankruptcy" for row in of_month)
            triggers[key] += ["past_due"] * is_past_due(of_month, rules)
    expected = set()
    for lender, obligor in {key[:2] for key in reports}:
        counted = [
            (quarter, kind)
            for (other, who, quarter), kinds in triggers.items()
            for kind in kinds
            if who == obligor and (other == lender or rules["spread_across_lenders"])
        ]
        before = None, None
        for quarter in sorted(delivered[lender]):
            held = reports.get((lender, obligor, quarter), [])
            balance = sum(row[4] for row in last_reports(held))
            if not held:
                status = "closed" if before[1] == "performing" else None
            elif any(
                at <= quarter and (kind == "event" or quarter <= at + rules["probation_quarters"])
                for at, kind in counted
            ):
                status = "defaulted"
            else:
                status = "performing" if balance > 0 else "closed"
            is_new = status == "defaulted" and before == (quarter - 1, "performing")
            trigger = [*triggers.get((lender, obligor, quarter), []), "other_lender"][0] if is_new else None
            if status:
                expected.add((lender, obligor, format_quarter(quarter), balance, status, is_new, trigger))
            before = quarter, status
    return expected


def digests(book):
    with connect(book.workspace, read_only=True) as con:
        return quarter_digests(con)["contracts"]


@settings(max_examples=14, phases=NO_SHRINKING)
@given(seed=st.integers(0, 10**6), rules=DEFINITIONS, batch_rows=st.sampled_from([10**6, 500]))
def test_the_flags_follow_every_definition(new_book, seed, rules, batch_rows):
    rows = random_history(Random(seed))
    book = new_book(defaults=rules)
    with mock.patch.object(_flags, "BATCH_ROWS", batch_rows):
        account = book.load("all.csv", rows).reconciliation
    found = book.rows("select * exclude (sector, weighted_dpd) from relationship_quarters")
    expected = by_definition(rows, rules)
    assert len(found) == len(expected)
    assert set(found) == expected
    bad = {row[:3] for row in rows if row[6] == "bankruptcy" or is_beyond(row[5], rules)}
    triggers = [row[6] for row in expected if row[5]]
    assert (account.contracts, account.new_defaults) == (len(bad), len(triggers))
    assert account.contracts + sum(account.differences.values()) == account.new_defaults
    assert account.differences.get("other_lender", 0) == triggers.count("other_lender")


@settings(max_examples=3, phases=NO_SHRINKING)
@given(seed=st.integers(0, 10**6), rules=DEFINITIONS)
def test_the_order_and_cut_of_deliveries_change_nothing(new_book, seed, rules):
    random = Random(seed)
    rows = [
        (*row[:4], None if random.random() < 0.02 else row[4], *row[5:]) for row in random_history(random)
    ]
    whole, pieces = new_book(defaults=rules), new_book(defaults=rules)
    whole.load("all.csv", rows)
    slices = sorted({(row[0], quarter_of(row[3])) for row in rows})
    random.shuffle(slices)
    for number, chosen in enumerate((slices[4:], slices[2:4], slices[1:2], slices[:1])):
        pieces.load(f"{number}.csv", [row for row in rows if (row[0], quarter_of(row[3])) in chosen])
    assert pieces.states() == whole.states()
    assert digests(pieces) == digests(whole)
    assert pieces.rows("from default_outcomes order by all") == whole.rows(
        "from default_outcomes order by all"
    )
    assert pieces.rows("from lender_quarters order by all") == whole.rows("from lender_quarters order by all")


@settings(max_examples=3, phases=NO_SHRINKING)
@given(seed=st.integers(0, 10**6), rules=DEFINITIONS, cut=st.integers(8081, 8086))
def test_nothing_later_affects_a_quarter(new_book, seed, rules, cut):
    rows = random_history(Random(seed))
    whole, early = new_book(defaults=rules), new_book(defaults=rules)
    whole.load("all.csv", rows)
    early.load("early.csv", [row for row in rows if quarter_of(row[3]) <= cut])
    assert early.states() == [state for state in whole.states() if state[3] <= cut]
    assert digests(early) == {quarter: digest for quarter, digest in digests(whole).items() if quarter <= cut}
    assert len(digests(early)) < len(digests(whole))
