-- One row per instalment. A lender or obligor that is left out may be named by another of the ledger's files.
select
    {part}::varchar as part,
    line,
    lender_id,
    contract_id,
    due_date,
    amount_due,
    schedule_date,
    obligor_id,
    origination_date,
    interest_rate / {rate_unit} as interest_rate,
    coalesce(closing_date, if(event in ({closed}, {closed_if_blank}), event_date, null)) as closing_date,
    if(event in ({closed}, {closed_if_blank}), null, event) as event,
    if(event not in ({closed}, {closed_if_blank}), coalesce(event_date, closing_date), null) as event_date,
    naics,
    sector,
    region,
    score
    {covariates}
from {rows}
