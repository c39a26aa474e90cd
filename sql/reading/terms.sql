-- One row per loan, with all that its equal instalments need. In a mere table of contracts it has no first due date.
-- n instalments of P repay an amount A at a rate r per period when P = A r / (1 - (1 + r)^-n).
with periods as (
    select
        *,
        coalesce(instalments_per_year, 12)::integer as _per_year,
        greatest(round(term_months * _per_year / 12), 1)::integer as _n,
        interest_rate / {rate_unit} / _per_year as _r,
        if(12 % _per_year = 0, to_months(12 // _per_year), to_weeks(52 // _per_year)) as _period
    from {rows}
)

select
    {part}::varchar as part,
    line,
    lender_id,
    contract_id,
    case
        when {has_terms} then coalesce(first_due_date, (coalesce(schedule_date, origination_date) + _period)::date)
    end as first_due_date,
    case
        when not {has_terms} then null
        when instalment > 0 then instalment
        when _r = 0 then round(amount / _n, 2)
        else round(amount * _r / (1 - pow(1 + _r, -_n)), 2)
    end::decimal(18, 4) as instalment,
    amount,
    term_months::integer as term_months,
    if({has_terms}, _per_year, 12) as instalments_per_year,
    if({has_terms}, schedule_date, null) as schedule_date,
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
from periods
