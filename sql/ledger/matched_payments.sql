-- One row per payment of a delivery in effect, with its contract's number. That is null if it is unknown.
create or replace temp table ledger_matched as
select payments.rowid as row_id, load_id, contract, payment_date, amount_paid, payment_id, balance, event
from store.payments
inner join ledger_matches
    on payments.contract_id = ledger_matches.contract_id
        and payments.lender_id is not distinct from ledger_matches.lender_id
semi join store.in_effect using (load_id);

-- One row per payment that a later delivery takes the place of.
create or replace temp table ledger_superseded (row_id bigint);

-- One row per payment that counts.
create or replace temp view ledger_payments as
select * from ledger_matched anti join ledger_superseded using (row_id) where contract is not null;

-- One row per delivery, lender and month with payments.
create or replace temp table ledger_spans as
with days as (
    select load_id, own_lender, payment_date, count(*) as rows
    from ledger_matched
    inner join (select distinct contract, own_lender from ledger_editions) using (contract)
    group by all
)

select
    load_id, path, precedence, own_lender, month_of(payment_date) as month, sum(rows) as rows,
    min(payment_date) as first_day, max(payment_date) as last_day
from days
inner join store.in_effect using (load_id)
group by all;
