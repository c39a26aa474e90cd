-- One row per financial statement of a file. Without a filing date, it is known a fixed time after its period.
insert into store.financials by name
select $load as load_id, *, coalesce(filing_date, period_end + $filing_lag_days::integer) as available_on
from {rows};
