-- One row per contract and quarter: its last report in full. The rows of a tape have no row_id, and are all last.
create or replace temp view batch_last_reports as
select * from batch_reports semi join batch_last_rows using (row_id)
union all
select * from batch_reports where row_id is null;
