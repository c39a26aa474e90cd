-- One row per contract and month in which anything is due, paid or said: how it stands at that month's end,
-- and until `last_month`.
create or replace temp table ledger_positions as
with payments as not materialized (
    select
        edition, greatest(month_of(payment_date), start_month) as month, last_month, payment_date, amount_paid, balance,
        if(month_of(payment_date) >= first_month or first_month = opening_month, event, null) as event
    from ledger_payments
    inner join ledger_due using (contract)
),

-- Of one day's balances the lowest is the last, unless a payment was reversed.
stated as (
    select
        edition,
        month,
        max(payment_date) as stated_on,
        arg_max(balance, (payment_date, amount_paid < 0, -balance)) as balance
    from payments
    where balance is not null
    group by edition, month
),

-- Of several events in a month, one that is a default stands. A closing is an entry without an event.
events as (
    select
        edition,
        month,
        coalesce(min(event) filter (list_contains($events::varchar[], event)), min(event)) as event
    from (
        select edition, month, last_month, event from payments where event is not null
        union all
        select edition, greatest(ledger_events.month, start_month), last_month, event
        from ledger_events
        inner join ledger_due using (contract)
        where ledger_events.month >= first_month or first_month = opening_month
    )
    where month <= last_month
    group by edition, month
),

entries as (
    select edition, greatest(month_of(due_date), start_month) as month, last_month, amount_due as due
    from ledger_instalments
    inner join ledger_due using (edition)
    union all by name
    select edition, month, last_month, amount_paid as paid, if(amount_paid = 0, null, payment_date) as paid_on
    from payments
    union all by name
    select edition, month, month as last_month from events
    union all by name
    select edition, start_month as month, last_month from ledger_due
),

amounts as (
    select
        edition,
        month,
        coalesce(sum(due), 0)::decimal(18, 4) as due,
        coalesce(sum(paid), 0)::decimal(18, 4) as paid,
        max(paid_on) as paid_on
    from entries
    where month <= last_month
    group by edition, month
),

totals as (
    select
        edition,
        month,
        event,
        paid_on is not null as has_payment,
        (sum(due) over so_far)::decimal(18, 4) as all_due,
        (sum(paid) over so_far)::decimal(18, 4) as all_paid,
        last_value(balance ignore nulls) over so_far as stated_balance,
        last_value(paid_on ignore nulls) over so_far > last_value(stated_on ignore nulls) over so_far as is_outdated,
        lead(month) over so_far as next_month
    from amounts
    left join stated using (edition, month)
    left join events using (edition, month)
    window so_far as (partition by edition order by month rows unbounded preceding)
),

balances as (
    select
        contract,
        totals.edition,
        month,
        coalesce(next_month - 1, last_month) as last_month,
        event,
        has_payment,
        all_due,
        all_paid,
        stated_balance is not null as is_stated,
        from_month is not null and (stated_balance is null or is_outdated) as is_paid_off,
        case
            when month >= closing_month or is_paid_off then 0
            when is_outdated then least(stated_balance, total - all_paid)
            else coalesce(stated_balance, total - all_paid)
        end as owed,
        is_paid_off and total - all_paid > $tolerance::decimal(18, 4) as is_paid_off_early
    from totals
    inner join ledger_due using (edition)
    left join ledger_payoffs
        on totals.edition = ledger_payoffs.edition and month >= from_month and month < until_month
)

select
    contract, edition, month, last_month, event, has_payment, all_paid, is_stated, is_paid_off_early,
    if(owed > $tolerance::decimal(18, 4), owed, 0)::decimal(18, 4) as balance,
    not is_paid_off and all_due - all_paid > $tolerance::decimal(18, 4) as is_behind
from balances;
