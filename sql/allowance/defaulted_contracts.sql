-- One row per default up to $quarter and contract that was open the quarter before, with that quarter's report.
-- A contract's losses go to its last default. A lender reports losses from its first default that has one.
with states as (
    select lender_id, obligor_id, quarter_index, sector, is_new_default
    from relationship_states
    where status = 'defaulted' and quarter_index <= $quarter
),

reports as materialized (
    select * from batch_reports semi join states using (lender_id, obligor_id)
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
        max(abs("term:written_off_amount"))::double as "outcome:written_off",
        max(abs("term:recovered_amount"))::double as "outcome:recovered",
        min(quarter_index) filter ("term:written_off_amount" <> 0) as "outcome:written_off_in",
        max(quarter_index + 1) filter (
            states.sector is not null and balance > 0 and not "term:is_charged_off"
        ) as "outcome:left_default_in",
        -- It was charged off, closed while far behind, or vanished in default.
        coalesce(bool_or(event = 'charge_off'), false) or arg_max(
            coalesce(states.sector is not null and if(balance > 0, quarter_index < $quarter, days_past_due > $days), false),
            report_date
        ) as "outcome:is_lost"
    from reports
    left join states using (lender_id, obligor_id, quarter_index)
    group by lender_id, obligor_id, contract_id
),

defaults as (
    select
        *,
        "default:quarter" = max("default:quarter") over (partition by lender_id, obligor_id, contract_id)
            as "default:is_last"
    from before_default
    inner join outcomes using (lender_id, obligor_id, contract_id)
)

select
    hash(lender_id, obligor_id, contract_id) as key,
    lender_id,
    "default:quarter" as default_quarter,
    if(
        "default:is_last",
        greatest("default:quarter", "outcome:written_off_in", "outcome:left_default_in"),
        "default:quarter"
    ) as settled_quarter,
    if("default:is_last", coalesce("outcome:written_off", 0), 0) as written_off,
    if("default:is_last", "outcome:recovered", null) as recovered,
    "default:is_last" and "outcome:is_lost" as is_lost,
    coalesce(
        "default:quarter" >= min("default:quarter") filter ("default:is_last" and "outcome:written_off" > 0)
            over (partition by lender_id),
        false
    ) as is_reported,
    {segment} as segment,
    reports.balance::double as balance,
    reports.row_id is null as is_of_tape,
    month_of(reports.origination_date)::float as opening_month
    {schedule_terms}
from defaults as reports
order by lender_id, obligor_id, contract_id, "default:quarter"
