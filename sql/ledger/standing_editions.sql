-- One row per edition whose instalments count, at least for a time, with the contract as it is then described.
create or replace temp table ledger_standing as
with described as (
    -- What an edition leaves blank is as an earlier one gave it.
    select
        contract, edition, own_lender, own_id, schedule_date, is_listed, first_due_date, last_due_date, total, content,
        last_value(columns(['interest_rate', 'obligor_id', 'origination_date', 'naics', 'sector', 'region', 'score'
            {covariate_names}]) ignore nulls) over (partition by contract order by edition)
    from ledger_editions
),

first_lists as (
    select contract, min(coalesce(schedule_date, date '0001-01-01')) as listed_from
    from ledger_editions
    where is_listed
    group by contract
),

-- Terms stand in only for a schedule that is not there.
needed as (
    select described.*
    from described
    left join first_lists using (contract)
    where
        is_listed
        or (first_due_date is not null and not coalesce(listed_from <= greatest(first_due_date, schedule_date), false))
)

-- Of a run of editions with the same instalments, the last stands.
select *
from needed
qualify lead(content) over (partition by contract, schedule_date order by edition) is distinct from content;
