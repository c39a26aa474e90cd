-- One row per warning about the ledger: where something was assumed, or a default may not be one.
insert into store.ledger_warnings
with quarters as (
    select
        month // 3 as quarter_index,
        sum(paid_off_early) as paid_off_early,
        sum(stopped_after_lump_sum) as stopped,
        min(example_of_lump_sum) as example_of_lump_sum,
        sum(never_paid) as never_paid,
        min(example_of_never_paid) as example_of_never_paid
    from store.ledger_months
    group by quarter_index
),

thin_months as (
    select
        lender_id,
        month // 3 as quarter_index,
        string_agg(strftime(month_start(month), '%Y-%m'), ', ' order by month) as months
    from store.ledger_months
    where (paying = 0 and newly_late >= 5) or (newly_late >= $min_relationships and 4 * paying < newly_late)
    group by all
),

last_day as (
    select max(last_day) as day from ledger_spans
),

cut_short as (
    select day, count(*) as instalments
    from ledger_instalments
    inner join last_day on due_date > day + 3 and due_date < last_day(day)
    group by day
),

undated as (
    select first_month // 3 as quarter_index, is_continuation, count(*) as contracts, min(own_id) as example
    from ledger_schedules
    where is_continuation or (not is_dated and first_month > opening_month)
    group by all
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

findings as (
    select 'early_payoffs' as name, quarter_index, null as lender_id, format(
        '{:,} contracts, such as "{}", default having stopped paying while ahead of their schedule. They may be '
        || 'early payoffs that saved interest. Give the balance, a closing_date or the interest_rate to tell them apart.',
        stopped, example_of_lump_sum
    ) as detail
    from quarters
    where stopped > 0
    union all
    select 'payoffs_inferred', quarter_index, null, format(
        '{:,} contracts are taken as paid off early, since their payments cover the principal at their interest rate.',
        paid_off_early
    )
    from quarters
    where paid_off_early > 0
    union all
    select 'never_paid', quarter_index, null, format(
        '{:,} contracts, such as "{}", default without any payment. Check that they were paid out, that their ids '
        || 'agree with the payments'', and that the payments go back as far as the schedules.',
        never_paid, example_of_never_paid
    )
    from quarters
    where never_paid > 0
    union all
    select 'payments_missing', quarter_index, lender_id, format(
        'hardly any payments of "{}" are dated in "{}", so nearly all its contracts fall behind. A file may be '
        || 'missing, a stray date may stretch the ledger, or the schedules may start before the payments do.',
        lender_id, months
    )
    from thin_months
    union all
    select 'month_unfinished', quarter_of(day), null, format(
        'the last payment is on {}, and {:,} instalments fall due later in that month. They count as unpaid at its '
        || 'end. Deliver the rest of the month, or leave it out with a filter under [payments].', day, instalments
    )
    from cut_short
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

select 'ledger_' || name, quarter_index, lender_id, concat('The ledger, ', quarter_text(quarter_index), ': ', detail)
from findings;
