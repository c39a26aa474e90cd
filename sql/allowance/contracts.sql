-- One row per contract that was reported in $quarter, those that closed in it too, in a fixed order.
-- `row` is its relationship's place among the performing ones, or -1.
with last_defaults as (
    select lender_id, obligor_id, max(quarter_index) as default_quarter
    from relationship_states
    where is_new_default and quarter_index <= $quarter
    group by lender_id, obligor_id
),

others as (
    select lender_id, obligor_id, sector, status, default_quarter
    from relationship_states
    left join last_defaults using (lender_id, obligor_id)
    where quarter_index = $quarter and status <> 'performing'
)

select
    hash(lender_id, obligor_id, contract_id) as key,
    hash(lender_id, obligor_id) as relationship_key,
    coalesce(performing.row, -1)::integer as row,
    lender_id,
    obligor_id,
    contract_id,
    coalesce(performing.sector, others.sector) as sector,
    {segment} as segment,
    coalesce(others.status = 'defaulted', false) as is_defaulted,
    others.default_quarter::float as default_quarter,
    reports.balance::double as balance,
    reports.days_past_due::float as days_past_due,
    coalesce(reports.event = 'charge_off', false) as has_charge_off,
    reports.row_id is null as is_of_tape,
    "term:has_future_interest" is not null as is_of_ledger,
    last_day(reports.report_date) = lender_ends.last_month as is_in_last_month,
    month_of(reports.origination_date)::float as opening_month,
    "term:is_charged_off" as is_charged_off,
    "term:loss_given_default" as loss_given_default,
    "term:written_off_amount"::double as written_off
    {schedule_terms}
from batch_last_reports as reports
inner join lender_ends using (lender_id)
left join performing using (lender_id, obligor_id)
left join others using (lender_id, obligor_id)
order by performing.row, relationship_key, key
