-- One row per quarter of a pull: a hash of its rows. A sum, so that their order cannot matter, and of MD5,
-- so that DuckDB's version cannot.
select quarter_index, md5(concat($names, count(*), ':', sum(md5_number_lower(to_json([{columns}])::varchar))))
from pulled
group by quarter_index
order by quarter_index;
