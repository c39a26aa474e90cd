-- One row a quarter: from contract rows (a tape's, once expanded) to relationships and their status.
select
    quarter,
    count(*) as lenders,
    sum(contract_rows)::bigint as contract_rows,
    sum(relationships)::bigint as relationships,
    sum(performing)::bigint as performing,
    sum(defaulted)::bigint as defaulted,
    sum(closed)::bigint as closed,
    sum(new_defaults)::bigint as defaults,
    sum(balance)::double as balance
from lender_quarters
where quarter_index <= $as_of
group by quarter
order by quarter;
