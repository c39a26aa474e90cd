-- One row per report with a sign of default: an event, or days past due beyond the threshold.
create or replace temp table batch_signs as
select
    row_id, lender_id, obligor_id, contract_id, report_date, quarter_index, balance,
    coalesce(list_contains($events::varchar[], event), false) as is_event,
    coalesce(balance = 0 and days_past_due >= $days + if($is_inclusive, 0, 1), false) as may_be_written_off,
    null::decimal(18, 4) as last_balance
from batch_reports
where
    days_past_due >= $days + if($is_inclusive, 0, 1)
    or (event is not null and list_contains($events::varchar[], event));
