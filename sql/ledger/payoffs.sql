-- One row per edition and span of months in which its loan is paid off, whatever interest was still scheduled.
-- That is so once the payments are worth as much as the instalments, both discounted at the loan's own rate.
create or replace temp table ledger_payoffs as
with priced as (
    select *, 12 * ln(1 + interest_rate / 12) / 365.25 as daily_rate from ledger_due where interest_rate > 0
),

owed as (
    select
        edition,
        sum((amount_due * exp(least(daily_rate * (first_due_date - due_date), 5)))::decimal(24, 6)) as value_owed
    from ledger_instalments
    inner join priced using (edition)
    group by edition
),

discounted as (
    select
        edition,
        greatest(month_of(payment_date), start_month) as month,
        (amount_paid * exp(least(daily_rate * (first_due_date - greatest(payment_date, settled_on)), 5)))
            ::decimal(24, 6) as value,
        -- Lenders count days in their own ways, so a lump sum may be short by three months' interest on it.
        if(amount_paid > 1.5 * usual_instalment, value * interest_rate / 4, 0) as leeway
    from ledger_payments
    inner join priced using (contract)
    where month_of(payment_date) <= last_month
),

months as (
    select
        edition,
        month,
        lead(month) over so_far as next_month,
        sum(sum(value)) over so_far as value_paid,
        max(max(leeway)) over so_far as leeway
    from discounted
    group by edition, month
    window so_far as (partition by edition order by month rows unbounded preceding)
)

select edition, month as from_month, coalesce(next_month, month_of(date '9999-12-31')) as until_month
from months
inner join owed using (edition)
where value_paid > 0 and value_paid + leeway + $tolerance >= value_owed;
