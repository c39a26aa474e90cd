-- One row per line of a wide table and month. `blank` says why a month has no value, and is null if it has one.
with marked as (
    select *, [{is_filled}] as is_filled from {lines}
),

stacked as (
    select
        line,
        unnest(range({count})) as place,
        unnest(is_filled) as has_value,
        list_position(is_filled, true) - 1 as first_place,
        {count} - list_position(list_reverse(is_filled), true) as last_place,
        {months}
        {kept}
        {measures}
    from marked
)

select
    * exclude (place, has_value, first_place, last_place) replace (line * {count} + place as line),
    case
        when has_value then null
        when first_place is null or place < first_place then 'blank_before_opening'
        when place > last_place then 'blank_after_closing'
        else 'blank_month'
    end as blank
from stacked
