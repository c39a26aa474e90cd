-- One row per contract and event or closing that its schedule or terms give. A closing has no event.
-- A file that is sent again under its old name has the last word on the contracts in it.
create or replace temp table ledger_events as
with given as (
    select load_id, lender_id, contract_id, event, event_date, closing_date from store.schedule
    union all
    select load_id, lender_id, contract_id, event, event_date, closing_date from store.terms
),

latest as (
    select * from ledger_editions qualify precedence = max(precedence) over (partition by contract, path)
),

dated as (
    select distinct contract, event, event_date, closing_date
    from given
    inner join latest
        on given.load_id = latest.load_id and given.contract_id = latest.contract_id
            and given.lender_id is not distinct from latest.lender_id
    where event is not null or closing_date is not null
)

select contract, event, month_of(event_date) as month from dated where event is not null
union
select contract, null, month_of(closing_date) from dated where closing_date is not null;
