-- At most one row: a value that is neither blank nor starts with a year and a month, as 2024-03-31 does.
select {date}
from read_parquet($spool)
where trim({date}) <> '' and not regexp_matches({date}, '^\d\d\d\d-(0[1-9]|1[0-2])($|-\d)')
limit 1;
