-- One row per edition that is in force for some months, from `first_month` to `last_month`.
-- A new schedule holds from its schedule_date. Without one it holds from the first due date on which it differs,
-- so it changes no month before that. One that only goes on where the last one ended is a further part of it.
create or replace temp table ledger_schedules as
with compared as (
    select edition, due_date, amount_due from ledger_instalments semi join ledger_changes using (edition)
    union all
    select ledger_changes.edition, due_date, -amount_due
    from ledger_instalments
    inner join ledger_changes on ledger_instalments.edition = previous_edition
),

differences as (
    select edition, min(due_date) as differs_from
    from (select edition, due_date from compared group by all having sum(amount_due) <> 0)
    group by edition
),

wholes as (
    select edition, sum(amount_due) as total, sum(hash(due_date, amount_due)) as content
    from ledger_instalments
    semi join ledger_changes using (edition)
    group by edition
),

starts as (
    select
        standing.* replace (
            coalesce(wholes.total, standing.total) as total, coalesce(wholes.content, standing.content) as content
        ),
        coalesce(is_dated, false) as is_dated,
        coalesce(is_continuation, false) as is_continuation,
        is_fresh_start,
        case
            when previous_edition is null then standing.first_due_date
            when is_dated then standing.schedule_date
            when not is_continuation and differs_from is not null then greatest(differs_from, standing.schedule_date)
        end as starts_on
    from ledger_standing as standing
    left join ledger_changes using (edition)
    left join differences using (edition)
    left join wholes using (edition)
),

started as (
    select
        *,
        month_of(min(first_due_date) over so_far) as opening_month,
        greatest(month_of(last_value(starts_on ignore nulls) over so_far), opening_month) as first_month,
        max(if(is_fresh_start, schedule_date - 1, null)) over so_far as settled_on
    from starts
    window so_far as (partition by contract order by edition)
),

-- The ledger ends with its last payment. A lender that delivers files of its own ends with its own last one.
ends as (
    select own_lender, if(bool_or(lenders > 1), null, max(month)) as own_end
    from (select *, count(distinct own_lender) over (partition by load_id) as lenders from ledger_spans)
    group by own_lender
),

ended as (
    select
        started.*,
        min(first_month) over (
            partition by contract order by edition rows between 1 following and unbounded following
        ) as next_month,
        least(next_month - 1, coalesce(own_end, (select max(month) from ledger_spans), 0)) as last_month
    from started
    left join ends using (own_lender)
)

select * exclude (next_month) from ended where first_month <= last_month;
