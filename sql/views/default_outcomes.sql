-- One row per contract with a default event or beyond the threshold up to a quarter, and what came of it.
-- It is 'counted' if it ever gave a new default. Otherwise its first sign of default says why not.
create or replace macro store.default_outcomes(as_of) as table
with tape_events as (
    select
        lender_id, obligor_id, contract_id,
        greatest(quarter_of(event_date), quarter_of(opening_date)) as struck,
        quarter_of(observed_until + 4) - 1 as observed
    from tape_contracts
    where list_contains({events}, event)
),

superseded as (
    select load_id, lender_id, obligor_id, contract_id, report_date as date
    from store.history
    where
        superseded_by is not null
        and (days_past_due >= {days} + if({is_inclusive}, 0, 1) or list_contains({events}, event))
    union all
    select load_id, lender_id, obligor_id, contract_id, event_date
    from store.tape
    where superseded_by is not null and list_contains({events}, event)
),

-- `standing` ranks the signs of one quarter: a row in use comes before one that was left out.
signs as (
    select *, 1 as standing, null::integer as delivery_id from store.default_signs
    union all
    select lender_id, obligor_id, contract_id, observed, 'after_tape_end', 1, null
    from tape_events
    where struck > observed
    union all
    select
        lender_id, obligor_id, contract_id, coalesce(quarter_of(date), first_quarter_index, 0), outcome,
        if(date is null, 3, 2), delivery_id
    from store.left_out
    inner join store.in_effect using (load_id)
    where days_past_due >= {days} + if({is_inclusive}, 0, 1) or list_contains({events}, event) or event = 'unknown'
    union all
    select lender_id, obligor_id, contract_id, quarter_of(date), 'superseded', 4, delivery_id
    from superseded
    inner join store.in_effect using (load_id)
),

contracts as (
    select
        lender_id,
        obligor_id,
        contract_id,
        count(*) filter (outcome = 'counted') as new_defaults,
        min(struct_pack(
            rank := if(outcome = 'counted', 0, if(outcome = 'superseded', 2, 1)),
            quarter_index, standing, outcome, delivery_id
        )) as decisive
    from signs
    where quarter_index <= as_of
    group by all
)

select
    lender_id, obligor_id, contract_id, quarter_text(decisive.quarter_index) as quarter,
    decisive.quarter_index, decisive.outcome, new_defaults, decisive.delivery_id
from contracts;

create or replace view default_outcomes as
from store.default_outcomes(quarter_of(date '9999-12-31'));
