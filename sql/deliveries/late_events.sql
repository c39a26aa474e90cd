-- Of the tapes that do not say how far they are observed: their assumed end, their default events, and those
-- in quarters after the one in which they end.
with events as (
    select
        path,
        event_date,
        latest,
        event_date > latest and quarter_of(event_date) > quarter_of(latest + 4) - 1 as is_after_end,
        quarter_of(event_date) > quarter_of(latest) as is_late
    from store.tape
    inner join store.in_effect using (load_id)
    cross join store.unstated_observation
    where superseded_by is null and not is_observed_until_stated and list_contains($events::varchar[], event)
)

select
    min(latest),
    count(*),
    count(*) filter (is_after_end),
    count(*) filter (is_late),
    max(event_date),
    list(distinct path order by path) filter (is_after_end)
from events;
