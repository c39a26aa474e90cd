-- The input rows in effect: neither superseded nor from a withdrawn delivery.
create or replace view store.in_effect as
select delivery_id, path, precedence, loads.*
from store.deliveries
inner join store.loads using (load_id)
where not is_withdrawn;

-- The load 0 holds the months that follow from the ledger, which come from no one delivery.
create or replace view store.history_loads as
select load_id, delivery_id from store.in_effect
union all
select 0, null;

create or replace view contract_reports as
select
    lender_id, obligor_id, contract_id, report_date, coalesce(balance, carried_balance) as balance,
    balance is null as is_balance_blank, days_past_due, event, naics, sector, region, origination_date, score
    {named_covariates}, delivery_id, line
from store.history
inner join store.history_loads using (load_id)
where superseded_by is null;

-- Tapes that do not say how far they are observed are parts of one, observed as far as the latest of them.
create or replace view store.unstated_observation as
select max(observed_until) as latest
from store.tape
semi join store.in_effect using (load_id)
where not is_observed_until_stated;

create or replace view store.tape_in_effect as
select
    lender_id, obligor_id, contract_id, opening_date, amount, closing_date, event, event_date,
    if(is_observed_until_stated, observed_until, (from store.unstated_observation)) as observed_until,
    naics, sector, region, score {named_covariates}, delivery_id, line {terms}
from store.tape
inner join store.in_effect using (load_id)
where superseded_by is null;

create or replace view tape_contracts as
select columns(lambda name: not starts_with(name, 'term:')) from store.tape_in_effect;

create or replace view macro_observations as
select series, region, period_start, period_end, value, available_on
from store.macro
semi join store.in_effect using (load_id)
where superseded_by is null;

create or replace view external_scores as
select lender_id, obligor_id, date, score
from store.scores
semi join store.in_effect using (load_id)
where superseded_by is null;

create or replace view financial_statements as
select
    obligor_id, period_end, filing_date, available_on, period_months, total_assets, total_liabilities,
    current_assets, current_liabilities, cash, receivables, inventory, intangible_assets, revenue,
    pretax_income, ebitda, interest_expense, operating_cash_flow, debt_service
from store.financials
semi join store.in_effect using (load_id)
where superseded_by is null;

create or replace view equity_prices as
select obligor_id, date, share_price, shares_outstanding, market_value, risk_free_rate
from store.equity
semi join store.in_effect using (load_id)
where superseded_by is null;
