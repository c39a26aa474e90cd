-- One row a contract.
with named as (
    select
        * replace ({lender_id} as lender_id, {obligor_id} as obligor_id),
        event in ({closed}, {closed_if_blank}) as _is_closed,
        coalesce(observed_until, max(observed_until) over (), {last_opening}) as _end
    from {rows}
)

select
    {part}::varchar as part,
    line,
    lender_id,
    obligor_id,
    -- An id made from what was known at opening stays the same in the tape's next edition.
    -- Rows that agree in all of that are separate loans, and are numbered.
    coalesce(
        contract_id,
        left(md5(concat_ws(chr(31), lender_id, obligor_id, opening_date, amount)), 16) || '-' || row_number() over (
            partition by lender_id, obligor_id, opening_date, amount
            order by approval_date, naics, sector, region, score {covariates}, line
        )
    ) as contract_id,
    opening_date,
    amount,
    coalesce(closing_date, if(_is_closed, event_date, null)) as closing_date,
    if(_is_closed, null, event) as event,
    -- Only distress can come without a date. It is the contract's state at the tape's end.
    case when not _is_closed then coalesce(event_date, closing_date, _end) end as event_date,
    _end as observed_until,
    count(named.observed_until) over () > 0 as is_observed_until_stated,
    naics,
    sector,
    region,
    score
    {covariates}
    {terms}
from named
