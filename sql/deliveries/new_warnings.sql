-- One row per warning that a change brings: of its deliveries, of its rebuilt quarters, and of macro series.
select detail
from data_warnings
where
    list_contains($deliveries::integer[], delivery_id)
    or (delivery_id is null and list_contains($quarters::integer[], quarter_index))
    or (delivery_id is null and $has_macro and check_name like 'macro%')
order by delivery_id, quarter_index, check_name, detail;
