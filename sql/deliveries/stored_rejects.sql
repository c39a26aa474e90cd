-- One row per row of a file that goes to quarantine.
insert into store.rejects
select $load, part, line, reason, detail, text, lender_id, obligor_id, contract_id, report_date
from {rejects};
