-- One row per contract with a balance in $quarter, of the relationships that performed then.
-- Those that defaulted by $until, or whose lender delivered nothing for it, are left out.
with others as (
    select lender_id, obligor_id
    from relationship_states
    where quarter_index between $quarter and $until and status = 'defaulted'
)

select
    hash(lender_id, obligor_id, contract_id) as key,
    hash(lender_id, obligor_id) as relationship_key,
    balance::double as balance,
    coalesce(month_of("term:maturity_date"), month_of(origination_date) + "term:term_months")::float as maturity_month
from batch_last_reports
anti join others using (lender_id, obligor_id)
semi join (from lender_quarters where quarter_index = $until) using (lender_id)
where balance > 0
