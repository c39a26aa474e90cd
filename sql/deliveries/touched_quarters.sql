-- One row per layout of which some loads hold rows, good or bad, with the quarters of those rows.
select layout, list(distinct quarter_of(date)) as quarters
from store.row_counts
inner join store.loads using (load_id)
where list_contains($loads::integer[], load_id) and date is not null
group by layout;
