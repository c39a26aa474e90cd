-- One row per load: the rows that are accounted for, and the first and last quarter of those in use.
insert into store.loads
with span as (
    select
        coalesce(sum(rows), 0) as rows,
        coalesce(min(date) filter (outcome = 'used'), min(date)) as first_day,
        coalesce(max(date) filter (outcome = 'used'), max(date)) as last_day
    from store.row_counts
    where load_id = $load
)

select $load, $kind, $sha256, $reading_digest, $layout, rows, $notes, quarter_of(first_day), quarter_of(last_day)
from span
returning rows_received;
