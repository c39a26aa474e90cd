-- One row per default up to $quarter and contract that was open the quarter before, with that quarter's report.
-- Only lenders that have reported a write-off count. A contract's losses go to its last default.
with states as (
    select lender_id, obligor_id, quarter_index, sector, is_new_default
    from relationship_states
    where status = 'defaulted' and quarter_index <= $quarter
),

reports as materialized (
    select * from batch_reports semi join states using (lender_id, obligor_id)
),

reporting_lenders as (
    select distinct lender_id from reports where "term:written_off_amount" is not null
),

before_default as (
    select reports.*, states.quarter_index as "default:quarter", states.sector as "default:sector"
    from reports
    inner join states
        on reports.lender_id = states.lender_id and reports.obligor_id = states.obligor_id
            and reports.quarter_index = states.quarter_index - 1
    where is_new_default
    qualify report_date = max(report_date) over (
        partition by reports.lender_id, reports.obligor_id, contract_id, reports.quarter_index
    ) and balance > 0
),

outcomes as (
    select
        lender_id,
        obligor_id,
        contract_id,
        max(abs("term:written_off_amount"))::double as written_off,
        max(abs("term:recovered_amount"))::double as recovered,
        min(quarter_index) filter ("term:written_off_amount" <> 0) as written_off_in,
        max(quarter_index + 1) filter (
            states.sector is not null and balance > 0 and not "term:is_charged_off"
        ) as left_default_in
    from reports
    left join states using (lender_id, obligor_id, quarter_index)
    group by lender_id, obligor_id, contract_id
)

select
    hash(lender_id, obligor_id, contract_id) as key,
    "default:quarter" as default_quarter,
    "default:quarter" = max("default:quarter") over (partition by lender_id, obligor_id, contract_id) as is_last,
    if(is_last, greatest("default:quarter", written_off_in, left_default_in), "default:quarter") as settled_quarter,
    if(is_last, coalesce(outcomes.written_off, 0), 0) as written_off,
    if(is_last, outcomes.recovered, null) as recovered,
    {segment} as segment,
    reports.balance::double as balance,
    reports.row_id is null as is_of_tape,
    month_of(reports.origination_date)::float as opening_month
    {schedule_terms}
from before_default as reports
inner join outcomes using (lender_id, obligor_id, contract_id)
semi join reporting_lenders using (lender_id)
order by lender_id, obligor_id, contract_id, default_quarter
