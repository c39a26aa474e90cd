-- A tape as a history: one row a contract and quarter's end, from its opening to its closing.
with contracts as (
    select
        *,
        quarter_of(opening_date) as opened,
        -- A closing or an event dated before the opening takes effect in the opening quarter.
        if(closing_date is null, null, greatest(quarter_of(closing_date), opened)) as closed,
        if(event is null, null, greatest(quarter_of(event_date), opened)) as struck,
        -- The last quarter observed to its end. Three days' grace lets a last business day stand for it.
        quarter_of(observed_until + 4) - 1 as observed
    from store.tape_in_effect
),

quarters as (
    select
        *,
        unnest(range(
            greatest(opened, {first}),
            least(if(closed is null, null, greatest(closed, struck)), observed, {last}) + 1
        ))::integer as quarter_index
    from contracts
)

select
    null::bigint as row_id, lender_id, obligor_id, contract_id, quarter_end(quarter_index) as report_date,
    quarter_index, if(quarter_index >= closed, 0, amount) as balance, null::integer as days_past_due,
    if(quarter_index = struck, event, null) as event, naics, sector, region, opening_date as origination_date,
    score {covariates} {terms},
    coalesce(event = 'charge_off' and quarter_index >= struck, false) as "term:is_charged_off"
from (
    -- A loss is not known before its event.
    select * replace (
        if(quarter_index = struck, "term:written_off_amount", null) as "term:written_off_amount",
        if(quarter_index = struck, "term:recovered_amount", null) as "term:recovered_amount"
    )
    from quarters
)
where closed is null or quarter_index <= closed or quarter_index = struck
