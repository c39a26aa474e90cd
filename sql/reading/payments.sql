-- One row per payment. A reversal is negative, and a row that only gives a balance or an event pays 0.
select
    {part}::varchar as part,
    line,
    lender_id,
    contract_id,
    payment_date,
    coalesce(amount_paid, 0) as amount_paid,
    payment_id,
    case event when {closed} then 0 when {closed_if_blank} then coalesce(balance, 0) else balance end as balance,
    if(event in ({closed}, {closed_if_blank}), null, event) as event
from {rows}
