-- One row per warning about the ledger's months: where a default may not be one, or may have been missed.
insert into store.ledger_warnings
with quarters as (
    select
        month // 3 as quarter_index,
        sum(paid_off_early) as paid_off_early,
        sum(stopped_after_lump_sum) as stopped,
        min(example_of_lump_sum) as example_of_lump_sum,
        sum(never_paid) as never_paid,
        min(example_of_never_paid) as example_of_never_paid,
        sum(closed_unpaid) as closed_unpaid,
        min(example_of_closed_unpaid) as example_of_closed_unpaid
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

findings(name, quarter_index, lender_id, detail) as (
    select 'early_payoffs', quarter_index, null, format(
        '{:,} contracts, such as "{}", default having stopped paying while ahead of their schedule. They may be '
        || 'early payoffs that saved interest. Give the balance, a closing_date or the interest_rate to tell them apart.',
        stopped, example_of_lump_sum
    )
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
    select 'closed_unpaid', quarter_index, null, format(
        '{:,} contracts, such as "{}", close while over 30 days late and without paying their arrears. They count as '
        || 'repaid. If they were written off, give them the event charge_off.', closed_unpaid, example_of_closed_unpaid
    )
    from quarters
    where closed_unpaid > 0
    union all
    select 'payments_missing', quarter_index, lender_id, format(
        'hardly any payments of "{}" are dated in "{}", so nearly all its contracts fall behind. A file may be '
        || 'missing, a stray date may stretch the ledger, or the schedules may start before the payments do.',
        lender_id, months
    )
    from thin_months
)

select 'ledger_' || name, quarter_index, lender_id, concat('The ledger, ', quarter_text(quarter_index), ': ', detail)
from findings;
