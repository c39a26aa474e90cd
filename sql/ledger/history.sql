-- The ledger's months of one span, as rows of a history.
insert into store.history (
    load_id, lender_id, obligor_id, contract_id, report_date, balance, days_past_due, event, naics, sector, region,
    origination_date, score {covariates}
)
select
    $load, own_lender, coalesce(obligor_id, own_id), own_id, month_end(month), balance, days_past_due, event, naics,
    sector, region, origination_date, score {covariates}
from (select edition, month, balance, days_past_due, event from ledger_month_ends where month between $start and $end)
inner join ledger_due using (edition);
