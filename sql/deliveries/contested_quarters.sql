-- One row per quarter in which two deliveries report on the same lender and month, or rows are superseded.
with counts as (
    select row_counts.*, load_id in (select load_id from store.in_effect) as is_in_effect
    from store.row_counts
    inner join store.loads using (load_id)
    where layout = $layout and outcome in ('used', 'superseded')
)

select distinct quarter_of(min(date))
from counts
-- A tape's key holds no date, and a correction may move the opening, so all of a tape is one period.
group by lender_id, if($layout = 'tape', null, last_day(date))
having count(distinct load_id) filter (is_in_effect) > 1 or bool_or(outcome = 'superseded');
