-- Lets every row of a span of dates stand again, before it is decided anew which are superseded.
update store.{layout}
set superseded_by = null
where superseded_by is not null and {date} between $first_day and $last_day;
