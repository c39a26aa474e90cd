-- One row a delivery. received = loaded + duplicate + quarantined + passed_over; superseded is part of loaded.
create or replace view deliveries as
with counts as (
    select
        load_id,
        sum(rows) filter (outcome in ('used', 'superseded')) as loaded,
        sum(rows) filter (outcome = 'superseded') as superseded,
        sum(rows) filter (outcome = 'duplicate') as duplicate,
        sum(rows) filter (outcome like 'quarantined: %') as quarantined,
        sum(rows) filter (
            outcome not in ('used', 'superseded', 'duplicate') and outcome not like 'quarantined: %'
        ) as passed_over
    from store.row_counts
    group by load_id
)

select
    delivery_id,
    deliveries.kind,
    path,
    case
        when is_withdrawn then 'withdrawn'
        when superseded = loaded then 'superseded'
        else 'in_effect'
    end as status,
    quarter_text(first_quarter_index) as first_quarter,
    quarter_text(last_quarter_index) as last_quarter,
    rows_received,
    coalesce(loaded, 0)::bigint as rows_loaded,
    coalesce(duplicate, 0)::bigint as rows_duplicate,
    coalesce(quarantined, 0)::bigint as rows_quarantined,
    coalesce(passed_over, 0)::bigint as rows_passed_over,
    coalesce(superseded, 0)::bigint as rows_superseded,
    precedence,
    received_at,
    bytes,
    deliveries.sha256
from store.deliveries
left join store.loads using (load_id)
left join counts using (load_id);

-- One row a change to the register.
create or replace view delivery_log as
select logged_at, user_name, action, delivery_id, kind, path, reason
from store.delivery_log
inner join store.deliveries using (delivery_id);

-- One row a rejected row of a delivery in effect.
create or replace view quarantine as
select
    delivery_id, kind, path as file, part, line, reason, detail, text, lender_id, obligor_id, contract_id, date
from store.rejects
inner join store.in_effect using (load_id);

-- One row a warning: the findings of the checks, and what was noticed while a file was read.
create or replace view data_warnings as
with warnings as (
    select check_name, quarter_index, lender_id, null as delivery_id, detail from store.findings
    union all
    select check_name, quarter_index, lender_id, null, detail from store.ledger_warnings
    union all
    select
        'reading', first_quarter_index, null, delivery_id,
        kind || '/' || if(starts_with(note, path), note, path || ': ' || note)
    from (select *, unnest(notes) as note from store.in_effect)
)

select check_name, quarter_text(quarter_index) as quarter, quarter_index, lender_id, delivery_id, detail
from warnings;

-- One row a delivery in effect, quarter and outcome. A row with no date counts in its file's first quarter.
create or replace view delivery_outcomes as
select
    delivery_id,
    kind || '/' || path as file,
    layout,
    coalesce(quarter_of(date), first_quarter_index) as quarter_index,
    outcome,
    sum(rows)::bigint as rows
from store.row_counts
inner join store.in_effect using (load_id)
group by all;
