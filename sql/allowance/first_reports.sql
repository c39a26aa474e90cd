-- One row per contract without an origination date: the month of its first report.
select hash(lender_id, obligor_id, contract_id) as key, month_of(min(report_date))::float as first_month
from batch_reports
where origination_date is null
group by key
