-- One row a relationship and quarter in which some contract was late.
-- The threshold is tested on exact decimals, so that a mean of exactly 90 days never rounds to above it.
create or replace temp table batch_lateness as
with late as (
    select lender_id, obligor_id, quarter_index from batch_reports where days_past_due > 0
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
    {last_of_month}
),

months as (
    select
        lender_id,
        obligor_id,
        quarter_index,
        month,
        sum(weight) as exposure,
        sum(weight) filter (days_past_due {beyond} $days) as late_balance,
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
        numerator {beyond} $days * denominator
        and late_balance > $amount::decimal(18, 4)
        and late_balance > $share::decimal(9, 8) * exposure
    ) as past_due_month
from months
group by lender_id, obligor_id, quarter_index;
