-- One row per contract with a balance in $quarter, of the relationships that performed then.
select
    hash(lender_id, obligor_id, contract_id) as key,
    hash(lender_id, obligor_id) as relationship_key,
    balance::double as balance
from batch_last_reports
anti join (from relationship_states where quarter_index = $quarter and status <> 'performing') using (lender_id, obligor_id)
where balance > 0
