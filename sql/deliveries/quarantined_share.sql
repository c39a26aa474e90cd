-- One row: a load's rows in quarantine, and all its rows but those passed over, such as blank and filtered ones.
select
    -- A payment that waits for its contract's schedule is no fault of its file.
    sum(rows) filter (starts_with(outcome, 'quarantined: ') and not ends_with(outcome, '_contract')) as rejected,
    sum(rows) as considered
from store.row_counts
where load_id = $load and (starts_with(outcome, 'quarantined: ') or outcome in ('used', 'superseded', 'duplicate'));
