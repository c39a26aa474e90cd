-- One row per line that is left out, and is late or has an event.
-- A quarantined row whose event, or word for a bad loan, is not understood may be a default: it is 'unknown'.
with cells as (
    select
        line,
        events.value as event,
        coalesce(days.value, months.value) as days_past_due,
        events.is_unreadable
        or (days.is_unreadable and regexp_matches(days.cell, {bad_words}))
        or (months.is_unreadable and regexp_matches(months.cell, {bad_words})) as is_unknown
    from {events} as events
    inner join {days} as days using (line)
    inner join {months} as months using (line)
    union all
    select line, event, days_past_due, false from {malformed}
),

judged as (
    select
        line,
        if(reason is null, 'filtered', 'quarantined') as outcome,
        case
            when event not in ({closings}) then event
            when reason = 'missing_event' or (reason is not null and is_unknown) then 'unknown'
        end as event,
        days_past_due
    from cells
    left join {rejects} using (line)
)

select * from judged where event is not null or days_past_due > 0
