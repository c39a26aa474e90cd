-- Of a file's reports that disagree about a contract on a date, the most prudent stands: one with a default
-- event, then the one furthest past due, then the largest. Their other values break a tie, and not their order.
with most_prudent as (
    select row_id
    from repeated_rows
    where fate = 'conflict'
    qualify 1 = row_number() over (
        partition by {key}
        order by
            coalesce(list_contains($events::varchar[], event), false) desc, days_past_due desc, balance desc,
            {columns}
    )
)

update repeated_rows set fate = null where row_id in (select row_id from most_prudent);
