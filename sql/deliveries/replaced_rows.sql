-- A file sent again under its old name replaces the old one for every lender and period that it reports.
-- A history's period is a month, and all of a tape is one.
with slices as (
    select distinct
        load_id, delivery_id, path, precedence, lender_id,
        if($layout = 'tape', $last_day, last_day(date)) as period
    from store.row_counts
    inner join store.in_effect using (load_id)
    where layout = $layout and outcome in ('used', 'superseded')
),

replaced as (
    select older.load_id, lender_id, period, arg_max(newer.delivery_id, newer.precedence) as delivery_id
    from slices as older
    inner join slices as newer using (path, lender_id, period)
    where newer.precedence > older.precedence
    group by all
)

update store.{layout} as stored
set superseded_by = replaced.delivery_id
from replaced
where
    stored.load_id = replaced.load_id and stored.lender_id = replaced.lender_id
    and if($layout = 'tape', $last_day, last_day({date})) = replaced.period
    and {date} between $first_day and $last_day;
