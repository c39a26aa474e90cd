-- One row per standing edition and instalment of the schedule as it is under that edition.
create or replace temp table ledger_instalments as
with delivered as (
    select load_id, lender_id, contract_id, schedule_date, due_date, amount_due, true as is_listed from store.schedule
    union all
    select load_id, lender_id, contract_id, schedule_date, due_date, amount_due, false from ledger_terms_instalments
)

select edition, due_date, amount_due
from delivered
inner join (select * from ledger_editions semi join ledger_standing using (edition)) as standing
    on delivered.load_id = standing.load_id and delivered.contract_id = standing.contract_id
        and delivered.is_listed = standing.is_listed and delivered.lender_id is not distinct from standing.lender_id
        and delivered.schedule_date is not distinct from standing.schedule_date
where amount_due > 0;

-- One row per standing edition of a contract that has several.
-- It is a fresh start if it has a new schedule_date and nothing due before it: it is then all that is owed.
create or replace temp table ledger_changes as
select
    contract,
    edition,
    schedule_date,
    first_due_date,
    lag(edition) over in_order as previous_edition,
    previous_edition is not null and schedule_date is distinct from lag(schedule_date) over in_order as is_dated,
    is_dated and first_due_date >= schedule_date as is_fresh_start,
    not is_dated and first_due_date > lag(last_due_date) over in_order as is_continuation
from ledger_standing
window in_order as (partition by contract order by edition)
qualify count(*) over (partition by contract) > 1;

-- What was paid before a fresh start went to the old schedule, which is then settled.
insert into ledger_instalments
select edition, schedule_date - 1, sum(amount_paid)
from ledger_changes
inner join ledger_payments using (contract)
where is_fresh_start and payment_date < schedule_date
group by edition, schedule_date;

-- Any other edition keeps the earlier instalments that were due before its own first one.
insert into ledger_instalments
with kept as (
    select
        earlier.edition as earlier_edition,
        later.edition,
        min(if(later.is_fresh_start, date '0001-01-01', later.first_due_date))
            over (partition by earlier.edition order by later.edition) as replaced_from
    from ledger_changes as earlier
    inner join ledger_changes as later on earlier.contract = later.contract and earlier.edition < later.edition
)

select kept.edition, due_date, amount_due
from kept
inner join ledger_instalments on ledger_instalments.edition = earlier_edition
where due_date < replaced_from;
