-- One row per good row of a file. The user's covariates take their stored names.
insert into store.{layout} by name
select $load as load_id, {columns}
from {rows};
