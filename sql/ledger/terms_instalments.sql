-- One row per instalment that loan terms stand for.
create or replace temp view ledger_terms_instalments as
with numbered as (
    select
        *,
        unnest(range(greatest(round(term_months * instalments_per_year / 12), 1)::integer))::integer as periods
    from store.terms
    semi join store.in_effect using (load_id)
    where first_due_date is not null
)

select
    load_id,
    lender_id,
    contract_id,
    schedule_date,
    (first_due_date + if(
        12 % instalments_per_year = 0,
        to_months(periods * (12 // instalments_per_year)),
        to_weeks(periods * (52 // instalments_per_year))
    ))::date as due_date,
    instalment as amount_due
from numbered;
