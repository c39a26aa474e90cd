-- One row per lender: its last month of the quarter, and on how many dates it reported.
create or replace temp table lender_ends as
select lender_id, last_day(max(report_date)) as last_month, count(*) as dates
from (select distinct lender_id, report_date from batch_reports)
group by lender_id;
