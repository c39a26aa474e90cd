-- The ledger's months of one span, as rows of a history.
insert into store.history (
    load_id, lender_id, obligor_id, contract_id, report_date, balance, days_past_due, event, naics, sector, region,
    origination_date, score {covariates},
    "term:maturity_date", "term:interest_rate", "term:instalment", "term:has_future_interest"
)
select
    $load, own_lender, coalesce(obligor_id, own_id), own_id, month_end(month), balance, days_past_due, event, naics,
    sector, region, origination_date, score {covariates},
    last_due_date, interest_rate, monthly_instalment, not is_stated
from (
    select edition, month, balance, days_past_due, event, is_stated
    from ledger_month_ends
    where month between $start and $end
)
inner join ledger_due using (edition);
