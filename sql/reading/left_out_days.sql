-- One row per line that is left out, with its days past due, where a file gives lateness as a due date.
select
    line,
    concat_ws(' ', cell, {cells}) as cell,
    coalesce(value, {days_late}) as value,
    is_unreadable or coalesce(value, {days_late}) is null as is_unreadable
from {days}
{joins}
