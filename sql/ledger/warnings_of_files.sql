-- One row per warning about the ledger's files: where they seem to end early, or something had to be assumed.
insert into store.ledger_warnings
with last_day as (
    select max(last_day) as day from ledger_spans
),

cut_short as (
    select day, count(*) as instalments
    from ledger_instalments
    inner join last_day on due_date > day + 3 and due_date < last_day(day)
    group by day
),

-- Of the contracts that pay in a file's last month, and have instalments to come, most pay again.
file_ends as (
    select load_id, path, max(month) as month from ledger_spans group by load_id, path
),

last_payments as (
    select contract, arg_max(load_id, payment_date) as load_id, month_of(max(payment_date)) as month
    from ledger_payments
    where amount_paid > 0
    group by contract
),

silent as (
    select load_id, path, month, count(distinct contract) as contracts
    from last_payments
    inner join file_ends using (load_id, month)
    inner join ledger_schedules using (contract)
    where month + 1 < least(last_month, month_of(last_due_date))
    group by all
),

broken_off as (
    select path, month, contracts
    from silent
    inner join ledger_spans using (load_id, path, month)
    group by all
    having contracts >= 10 and 2 * contracts > sum(rows)
),

undated as (
    select first_month // 3 as quarter_index, is_continuation, count(*) as contracts, min(own_id) as example
    from ledger_schedules
    where is_continuation or (not is_dated and first_month > opening_month)
    group by all
),

descriptions as (
    select
        contract,
        edition,
        (is_listed, first_due_date is null) as kind,
        coalesce(schedule_date, date '0001-01-01') as dated,
        min(first_due_date) over (partition by contract) as first_due_date,
        description,
        content
    from ledger_editions
),

redescribed as (
    select quarter_of(min(earlier.first_due_date)) as quarter_index, count(distinct contract) as contracts
    from descriptions as earlier
    inner join descriptions as later using (contract, kind, dated)
    where earlier.edition < later.edition and earlier.description <> later.description
        and earlier.content is not distinct from later.content
    having count(*) > 0
),

unscheduled as (
    select count(*) as contracts, min(own_id) as example
    from (select min(own_id) as own_id from ledger_editions group by contract having count(first_due_date) = 0)
    having count(*) > 0
),

respelled as (
    select quarter_of(min(payment_date)) as quarter_index, min(contract_id) as example
    from store.payments
    semi join store.in_effect using (load_id)
    where contract_id in (select contract_id from ledger_matches where contract is not null and not is_exact)
    having count(*) > 0
    union all
    select quarter_of(min(first_due_date)), min(contract_id)
    from ledger_editions
    where contract_id <> own_id
    having count(*) > 0
),

restated as (
    select quarter_of(payment_date) as quarter_index, count(*) as payments
    from ledger_matched
    semi join ledger_superseded using (row_id)
    group by all
),

unreadable as (
    select coalesce(quarter_of(date), first_quarter_index) as quarter_index, count(distinct contract_id) as contracts
    from store.rejects
    inner join store.in_effect using (load_id)
    where kind = 'payments' and contract_id in (select own_id from ledger_schedules) and reason not like '%_contract'
    group by all
),

findings(name, quarter_index, lender_id, detail) as (
    select 'month_unfinished', quarter_of(day), null, format(
        'the last payment is on {}, and {:,} instalments fall due later in that month. They count as unpaid at its '
        || 'end. Deliver the rest of the month, or leave it out with a filter under [payments].', day, instalments
    )
    from cut_short
    union all
    select 'payments_end_early', month // 3, null, format(
        '{:,} contracts pay until "{}" ends in {} and never again, though the ledger runs on. They will all default. '
        || 'Deliver their later payments, or give them a lender_id of their own, so that they end with their file.',
        contracts, path, strftime(month_start(month), '%Y-%m')
    )
    from broken_off
    union all
    select 'rescheduled', quarter_index, null, format(if(
        is_continuation,
        '{:,} contracts, such as "{}", have their schedule continued by a later file, which adds to their balance '
        || 'from the start. If they were rescheduled, give the new rows a schedule_date.',
        '{:,} contracts, such as "{}", have a new schedule in a later file. It holds from the first due date that '
        || 'differs, and earlier arrears stand. Give a schedule_date if they were rescheduled on another day.'
    ), contracts, example)
    from undated
    union all
    select 'attributes_restated', quarter_index, null, format(
        'a later file changes the score, sector or another attribute of {:,} contracts, and it holds from their start. '
        || 'If it was learned later, the models see the future: give its rows a schedule_date, or leave it out.', contracts
    )
    from redescribed
    union all
    select 'no_schedule', null, null, format(
        '{:,} contracts, such as "{}", are in a table of contracts but have no schedule, and are left out with their '
        || 'events. Deliver their schedules, or map their term_months and instalment.', contracts, example
    )
    from unscheduled
    union all
    select 'leading_zeros', quarter_index, null, format(
        'ids such as "{}" are matched to contracts whose ids differ from them only in leading zeros.', example
    )
    from respelled
    union all
    select 'payments_restated', quarter_index, null, format(
        '{:,} payments are repeated or restated by a later delivery, which stands in their place.', payments
    )
    from restated
    union all
    select 'payments_quarantined', quarter_index, null, format(
        '{:,} contracts have a payment in quarantine, and look later than they are until it is mended.', contracts
    )
    from unreadable
)

select 'ledger_' || name, quarter_index, lender_id, concat('The ledger', ', ' || quarter_text(quarter_index), ': ', detail)
from findings;
