-- One row per edition that is in force in a month to be built, or in the month before the first of those.
-- All that happened up to `start_month` is taken as one month, so that a new month costs little.
create or replace temp table ledger_due as
with sizes as (
    select
        edition,
        sum(amount_due)::double / count(*) as usual_instalment,
        -- Without the largest instalment, which may be a balloon.
        coalesce(
            (sum(amount_due) - max(amount_due)) / nullif(round((max(due_date) - min(due_date)) / 30.4375), 0), 0
        ) as monthly_instalment
    from ledger_instalments
    where amount_due > 0
    group by edition
),

closings as (
    select contract, min(month) as closing_month from ledger_events where event is null group by contract
)

select
    ledger_schedules.*, greatest(first_month, $first - 1) as start_month, usual_instalment, monthly_instalment,
    closing_month
from ledger_schedules
left join sizes using (edition)
left join closings using (contract)
where last_month >= $first - 1;
