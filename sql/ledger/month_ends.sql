-- One row per contract and month's end, while it is open, as it closes, and when it has an event after that.
-- Payments settle the oldest instalment first, and the days past due run from the oldest that is not paid in full.
create or replace temp table ledger_month_ends as
with closed as (
    select contract, month, last_month from ledger_positions where balance = 0
),

still_closed as (
    select contract, last_month + 1 as month from closed
),

reported as (
    select ledger_positions.*, still_closed.contract is not null and balance = 0 as was_closed
    from ledger_positions
    left join still_closed using (contract, month)
    where not was_closed or event is not null
),

-- An instalment is the oldest unpaid one from when all before it are paid.
thresholds as (
    select
        edition,
        due_date,
        (sum(sum(amount_due)) over (partition by edition order by due_date))::decimal(18, 4) as due_so_far
    from ledger_instalments
    where edition in (select edition from ledger_positions where is_behind and last_month >= $first)
    group by edition, due_date
),

behind as (
    select edition, month, (all_paid + $tolerance::decimal(18, 4))::decimal(18, 4) as covered
    from reported
    where is_behind and not was_closed and last_month >= $first
),

oldest as (
    select behind.edition, month, due_date as unpaid_since
    from behind
    asof join thresholds on behind.edition = thresholds.edition and covered < due_so_far
),

months as (
    select
        reported.* exclude (month),
        unpaid_since,
        reported.month as entry_month,
        unnest(range(greatest(reported.month, $first), if(balance = 0, reported.month, last_month) + 1))::integer
            as month
    from reported
    left join oldest using (edition, month)
)

select
    edition,
    month,
    balance,
    -- Reversals can exceed the payments before anything is due.
    greatest(month_end(month) - unpaid_since, 0)::integer as days_past_due,
    if(month = entry_month, event, null) as event,
    has_payment and month = entry_month as has_payment,
    is_stated,
    is_paid_off_early and not was_closed as is_paid_off_early
from months;
