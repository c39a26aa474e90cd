-- One row per contract row of a file that is filtered out or quarantined, and is late or has an event.
insert into store.left_out by name
select $load as load_id, *
from {left_out};
