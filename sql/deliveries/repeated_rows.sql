-- One row per row of a load whose key is not unique, with what becomes of it.
-- Identical rows collapse into the first. Rows that disagree are all in conflict, until prudent_history.sql or
-- prudent_tape.sql lets one of them stand.
create or replace temp table repeated_rows as
with repeats as (
    select rowid as row_id, *
    from store.{layout}
    where load_id = $load and hash({key}) in (select key_hash from repeated_keys)
),

copies as (
    select *, row_number() over (partition by {columns} order by part, line) as copy
    from repeats
),

compared as (
    select
        *,
        count(*) filter (copy = 1) over (partition by {key}) as versions,
        list(line order by line) filter (copy = 1) over (partition by {key}) as lines
    from copies
)

select *, case when copy > 1 then 'duplicate' when versions > 1 then 'conflict' end as fate
from compared;
