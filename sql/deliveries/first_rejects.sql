-- One row for each of the first five rejects of each reason in a load, with how many that reason has in all.
with chosen as (
    select *
    from store.rejects
    where
        load_id = $load
        and (not $only_bad_loans or line in (select line from store.left_out where load_id = $load))
)

select
    concat_ws(' ', part, line) as line,
    reason,
    detail,
    left(text, 100) as row,
    count(*) over (partition by reason) as rows_with_reason
from chosen
qualify row_number() over (partition by reason order by part, chosen.line) <= 5
order by part, chosen.line;
