-- One row per lender and id that payments name, with the contract that is meant, if there is just one.
-- An id is matched as it is written, and failing that without its leading zeros.
create or replace temp table ledger_matches as
with names as (
    select distinct lender_id, contract_id, ltrim(contract_id, '0') as bare_id
    from store.payments
    semi join store.in_effect using (load_id)
),

contracts as (
    select bare_id, own_id, own_lender, contract, bool_or(lender_id is not null) as has_lender
    from ledger_editions
    group by all
    having count(first_due_date) > 0
),

candidates as (
    select names.lender_id, contract_id, contract, own_lender, own_id = contract_id as is_exact
    from names
    left join contracts
        on names.bare_id = contracts.bare_id
            and (names.lender_id is null or not has_lender or names.lender_id = own_lender)
    qualify is_exact is not false or not bool_or(is_exact) over (partition by names.lender_id, contract_id)
)

select
    lender_id,
    contract_id,
    if(count(contract) = 1, min(contract), null) as contract,
    if(count(contract) = 1, min(own_lender), null) as own_lender,
    count(contract) as candidates,
    bool_and(is_exact) as is_exact
from candidates
group by lender_id, contract_id;
