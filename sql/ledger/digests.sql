-- One row per month: a hash of what takes effect in it. The history stands up to the first month that differs.
create or replace temp table ledger_new_digests as
with names as (
    select distinct contract, hash(own_lender, own_id) as name from ledger_editions
),

ends as (
    select own_lender, max(last_month) as last_month from ledger_schedules group by own_lender
),

facts as (
    select
        first_month as month,
        hash(own_lender, own_id, content, interest_rate, obligor_id, origination_date, naics, sector, region, score
            {covariates}) as fact
    from ledger_schedules
    union all
    select month_of(payment_date), hash(name, payment_date, amount_paid, balance, event)
    from ledger_payments
    inner join names using (contract)
    union all
    select month, hash(name, event) from ledger_events inner join names using (contract)
    union all
    select last_month + 1, hash(own_lender) from ends
)

select month, sum(hash(fact)) as digest from facts group by month;

select min(month)
from ledger_new_digests as new
full join store.ledger_digests as old using (month)
where new.digest is distinct from old.digest;
