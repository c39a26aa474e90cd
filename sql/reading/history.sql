-- One row a contract a report date. A null balance or days_past_due is unknown, not zero.
select
    {part}::varchar as part,
    line,
    {lender_id} as lender_id,
    {obligor_id} as obligor_id,
    contract_id,
    report_date,
    case event when {closed} then 0 when {closed_if_blank} then coalesce(balance, 0) else balance end as balance,
    coalesce(days_past_due, months_past_due) as days_past_due,
    if(event in ({closed}, {closed_if_blank}), null, event) as event,
    naics,
    sector,
    region,
    origination_date,
    score
    {covariates}
    {terms}
from {rows}
