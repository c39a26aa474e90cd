-- One row per key that a load may have more than once. Hashes are quick to group; repeated_rows.sql is exact.
create or replace temp table repeated_keys as
select hash({key}) as key_hash
from store.{layout}
where load_id = $load and {is_identified}
group by key_hash
having count(*) > 1;
