-- One row a delivery in effect that holds anything dated up to a quarter, in rising precedence.
-- Every tape counts: a later edition may supersede a contract by moving its opening.
-- So does every schedule, since a balance includes the instalments to come.
select deliveries.kind, path, deliveries.sha256, bytes
from store.deliveries
inner join store.loads using (load_id)
where
    not is_withdrawn
    and (
        layout in ('tape', 'schedule', 'terms')
        -- Where a quarter's last month has no payments, it is the later ones that show the ledger to run on.
        or (layout = 'payments' and not exists (
            select 1 from store.ledger_months
            where month = 3 * $as_of + 2
            having min(paying) > 0
        ))
        or coalesce(first_quarter_index, 0) <= $as_of
        or load_id in (select load_id from store.row_counts where date <= quarter_end($as_of))
    )
order by precedence;
