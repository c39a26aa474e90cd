-- Counts the ledger's rows anew. Whether a payment's contract is known depends on the schedules in effect.
delete from store.rejects where reason in ('unknown_contract', 'ambiguous_contract');

insert into store.rejects
select
    load_id,
    part,
    line,
    if(candidates = 0, 'unknown_contract', 'ambiguous_contract'),
    if(
        candidates = 0,
        'no schedule has this contract; the payment will count once one does',
        'the schedules have several contracts that this could be; give its lender_id and its leading zeros'
    ),
    concat('contract_id=', payments.contract_id, '; payment_date=', payment_date, '; amount_paid=', amount_paid),
    payments.lender_id,
    null,
    payments.contract_id,
    payment_date
from store.payments
inner join ledger_matches
    on payments.contract_id = ledger_matches.contract_id
        and payments.lender_id is not distinct from ledger_matches.lender_id and contract is null
semi join store.in_effect using (load_id);

-- A bad row that was left out seldom names its lender and obligor, without which it would count as a further contract.
update store.left_out
set lender_id = known.lender_id, obligor_id = known.obligor_id
from (
    select own_id, min(own_lender) as lender_id, arg_max(coalesce(obligor_id, own_id), edition) as obligor_id
    from ledger_standing
    group by own_id
    having count(distinct contract) = 1
) as known
where
    left_out.contract_id = own_id
    and load_id in (select load_id from store.in_effect where kind in ('schedules', 'payments'));

delete from store.row_counts
where
    outcome in ('used', 'superseded', 'quarantined: unknown_contract', 'quarantined: ambiguous_contract')
    and load_id in (select load_id from store.in_effect where kind in ('schedules', 'payments'));

insert into store.row_counts
with outdated as (
    select load_id, lender_id, contract_id, schedule_date, is_listed, true as is_outdated
    from ledger_editions
    anti join ledger_standing using (edition)
    -- Terms that give way to a schedule still describe the contract.
    where first_due_date is not null and (contract, is_listed) in (select (contract, is_listed) from ledger_standing)
),

scheduled as (
    select load_id, lender_id, contract_id, schedule_date, true as is_listed, due_date as date from store.schedule
    union all
    select load_id, lender_id, contract_id, schedule_date, false, first_due_date from store.terms
)

select scheduled.load_id, if(is_outdated, 'superseded', 'used'), null, date, count(*)
from scheduled
left join outdated
    on scheduled.load_id = outdated.load_id and scheduled.contract_id = outdated.contract_id
        and scheduled.is_listed = outdated.is_listed and scheduled.lender_id is not distinct from outdated.lender_id
        and scheduled.schedule_date is not distinct from outdated.schedule_date
where scheduled.load_id in (select load_id from store.in_effect)
group by all

union all

select load_id, if(ledger_superseded.row_id is null, 'used', 'superseded'), null, payment_date, count(*)
from ledger_matched
left join ledger_superseded using (row_id)
where contract is not null
group by all

union all

select load_id, 'quarantined: ' || reason, null, date, count(*)
from store.rejects
where reason in ('unknown_contract', 'ambiguous_contract')
group by all;
