-- One row: the ids that the payments name and the contracts of the schedules, and those that the other side lacks.
with contracts as (
    select distinct contract, own_id, contract not in (select contract from ledger_matches where contract > 0) as is_unpaid
    from ledger_editions
    where first_due_date is not null
)

select *
from (select count(*), count(*) filter (contract is null), min(contract_id) filter (contract is null) from ledger_matches)
cross join (select count(*), count(*) filter (is_unpaid), min(own_id) filter (is_unpaid) from contracts);
