-- Of a ledger file's rows that disagree about one instalment, loan or payment, one with a default event stands.
-- Their other values break a tie, and not their order.
with most_prudent as (
    select row_id
    from repeated_rows
    where fate = 'conflict'
    qualify 1 = row_number() over (
        partition by {key} order by coalesce(list_contains($events::varchar[], event), false) desc, {columns}
    )
)

update repeated_rows set fate = null where row_id in (select row_id from most_prudent);
