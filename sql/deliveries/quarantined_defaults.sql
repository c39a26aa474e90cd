-- One row per delivery whose quarantine holds bad loans: those, the bad loans that its lenders have in its
-- quarters, and its rows.
with outcomes as materialized (
    select * from default_outcomes where outcome not in ('filtered', 'superseded')
),

held as (
    select delivery_id, count(*) as lost from outcomes where outcome = 'quarantined' group by delivery_id
),

lenders as (
    select distinct
        delivery_id, if(kind = 'contracts', lender_id, null) as lender_id, layout, first_quarter_index, last_quarter_index
    from store.row_counts
    inner join store.in_effect using (load_id)
    semi join held using (delivery_id)
),

others as (
    select lenders.delivery_id, count(*) as kept
    from lenders
    inner join outcomes on lenders.lender_id = outcomes.lender_id or layout in ('schedule', 'terms', 'payments')
    where
        outcome <> 'quarantined'
        and (layout in ('tape', 'schedule', 'terms') or quarter_index between first_quarter_index and last_quarter_index)
    group by all
)

select
    delivery_id, lost, lost + coalesce(kept, 0) as bad, rows_quarantined,
    rows_quarantined + rows_loaded + rows_duplicate as rows
from held
inner join deliveries using (delivery_id)
left join others using (delivery_id)

union all

-- And one for the whole book, in which many small deliveries add up.
select
    null,
    (select coalesce(sum(lost), 0) from held),
    (select count(*) from outcomes),
    sum(rows_quarantined),
    sum(rows_quarantined + rows_loaded + rows_duplicate)
from deliveries
where kind in ('contracts', 'schedules', 'payments') and status <> 'withdrawn'

order by delivery_id nulls last;
