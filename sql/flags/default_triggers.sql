-- One row a relationship and quarter with a trigger, and the first month of each kind.
insert into default_triggers
with events as (
    select lender_id, obligor_id, quarter_index, last_day(min(report_date)) as event_month
    from batch_signs
    where is_event
    group by lender_id, obligor_id, quarter_index
),

past_due as (
    select * from batch_lateness where past_due_month is not null
)

select lender_id, obligor_id, quarter_index, event_month, past_due_month
from events
full join past_due using (lender_id, obligor_id, quarter_index);
