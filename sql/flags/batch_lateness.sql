-- One row a relationship and quarter in which some contract was late.
-- The threshold is tested on exact decimals, so that a mean of exactly 90 days never rounds to above it.
create or replace temp table batch_lateness as
with late as not materialized (
    select lender_id, obligor_id, quarter_index from batch_reports where days_past_due > 0
),

-- Only each contract's last report of a month counts. Where there is only ever one, the search is spared.
earlier_in_month as (
    select row_id
    from batch_reports
    semi join late using (lender_id, obligor_id, quarter_index)
    where $has_several_dates_a_month
    qualify report_date < max(report_date) over (
        partition by lender_id, obligor_id, contract_id, last_day(report_date)
    )
),

last_reports as (
    select
        lender_id,
        obligor_id,
        quarter_index,
        last_day(report_date) as month,
        greatest(coalesce(write_offs.last_balance, balance), 0) as weight,
        days_past_due
    from batch_reports
    semi join late using (lender_id, obligor_id, quarter_index)
    left join (select row_id, last_balance from batch_signs where last_balance > 0) as write_offs using (row_id)
    anti join earlier_in_month using (row_id)
),

months as (
    select
        lender_id,
        obligor_id,
        quarter_index,
        month,
        sum(weight) as exposure,
        sum(weight) filter (days_past_due >= $days + if($is_inclusive, 0, 1)) as late_balance,
        if($is_worst, max(days_past_due), sum(weight::decimal(28, 4) * days_past_due)) as numerator,
        if($is_worst, 1, sum(weight) filter (days_past_due is not null)) as denominator
    from last_reports
    where weight > 0
    group by lender_id, obligor_id, quarter_index, month
)

select
    lender_id,
    obligor_id,
    quarter_index,
    max(numerator::double / denominator::double) as worst_dpd,
    min(month) filter (
        if($is_inclusive, numerator >= $days * denominator, numerator > $days * denominator)
        and late_balance > $amount::decimal(18, 4)
        and late_balance > $share::decimal(9, 8) * exposure
    ) as past_due_month
from months
group by lender_id, obligor_id, quarter_index;
