-- One row per pulled row, as text, with its quarter. A row whose date is missing or implausible joins the
-- latest quarter: alone in a delivery, it would have that refused as wholly unreadable.
create table pulled as
with months as not materialized (
    select *, try_cast(left({date}, 7) || '-01' as date) as month
    from read_parquet($spool)
),

dated as not materialized (
    select
        * exclude (month),
        if(month between $first_day and $last_day, 4 * year(month) + quarter(month) - 1, null) as quarter_index
    from months
)

select * replace (coalesce(quarter_index, (select max(quarter_index) from dated), $since) as quarter_index)
from dated
order by quarter_index;
