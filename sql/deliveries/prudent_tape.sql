-- Of a tape's rows that disagree about a contract, the one observed longest stands, then one with a default
-- event, then the largest. Their other values break a tie, and not their order.
with most_prudent as (
    select row_id
    from repeated_rows
    where fate = 'conflict'
    qualify 1 = row_number() over (
        partition by {key}
        order by
            observed_until desc, coalesce(list_contains($events::varchar[], event), false) desc, amount desc,
            {columns}
    )
)

update repeated_rows set fate = null where row_id in (select row_id from most_prudent);
