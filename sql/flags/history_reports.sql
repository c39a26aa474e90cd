-- One row a contract and report date in the batch's quarters.
select
    history.rowid as row_id, lender_id, obligor_id, contract_id, report_date,
    quarter_of(report_date) as quarter_index, coalesce(balance, carried_balance) as balance, days_past_due,
    event, naics, sector, region, origination_date, score {stored_covariates} {terms},
    false as "term:is_charged_off"
from store.history
where
    report_date between date '{first_day}' and date '{last_day}'
    and superseded_by is null and list_contains({loads}, load_id)
