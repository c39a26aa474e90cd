-- One row per lender and month that was built: its size, and the counts that the warnings rest on.
insert into store.ledger_months by name
with newly_beyond as (
    select edition, contract, own_lender, own_id, month, balance, is_stated, usual_instalment
    from ledger_month_ends
    inner join ledger_due using (edition)
    where balance > 0 and days_past_due > $days and days_past_due <= $days + day(month_end(month))
),

last_payments as (
    select edition, month, sum(amount_paid) as paid, max((payment_date, amount_paid)) as last_payment
    from newly_beyond
    inner join ledger_payments using (contract)
    where amount_paid <> 0 and payment_date <= month_end(month)
    group by edition, month
),

leads as (
    select edition, month, paid - coalesce(sum(amount_due) filter (due_date <= last_payment[1]), 0) as paid_ahead
    from last_payments
    inner join ledger_instalments using (edition)
    group by edition, month, paid
),

-- An early payoff leaves a contract ahead of its schedule, after a lump sum or with little left, and then silent.
doubts as (
    select
        own_lender,
        month,
        own_id,
        last_payment is null as has_never_paid,
        not is_stated and paid_ahead > usual_instalment / 2
        and (last_payment[2] > 1.5 * usual_instalment or balance < 2 * usual_instalment) as may_be_paid_off
    from newly_beyond
    left join last_payments using (edition, month)
    left join leads using (edition, month)
),

doubtful as (
    select
        own_lender,
        month,
        count(*) filter (may_be_paid_off) as stopped_after_lump_sum,
        min(own_id) filter (may_be_paid_off) as example_of_lump_sum,
        count(*) filter (has_never_paid) as never_paid,
        min(own_id) filter (has_never_paid) as example_of_never_paid
    from doubts
    group by own_lender, month
),

counts as (
    select
        own_lender,
        month,
        count(*) as contracts,
        count(*) filter (has_payment) as paying,
        count(*) filter (days_past_due between 1 and 31 and balance > 0) as newly_late,
        count(*) filter (is_paid_off_early) as paid_off_early,
        count(*) filter (is_closed_unpaid) as closed_unpaid,
        min(own_id) filter (is_closed_unpaid) as example_of_closed_unpaid
    from (
        select *, balance = 0 and event is null and days_past_due between 31 and $days as is_closed_unpaid
        from ledger_month_ends
    )
    inner join ledger_due using (edition)
    group by own_lender, month
)

select own_lender as lender_id, * exclude (own_lender)
from counts
left join doubtful using (own_lender, month);
