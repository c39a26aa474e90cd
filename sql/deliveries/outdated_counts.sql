-- Forgets how a layout's rows of a span of dates were split into used and superseded, before recount.sql.
delete from store.row_counts
where
    outcome in ('used', 'superseded')
    and date between $first_day and $last_day
    and load_id in (select load_id from store.loads where layout = $layout);
