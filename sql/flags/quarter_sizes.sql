-- One row a quarter that has contract rows or had them, with about how many.
with history as (
    select quarter_of(date) as quarter_index, rows
    from store.row_counts
    inner join store.in_effect using (load_id)
    where layout = 'history' and outcome = 'used'
),

openings as (
    select quarter_of(opening_date) as opened, quarter_of(observed_until) as observed, count(*) as rows
    from tape_contracts
    group by all
),

sizes as (
    select quarter_index, rows from history
    union all
    select unnest(range(opened, observed + 1))::integer, rows from openings
    union all
    select month // 3, contracts from store.ledger_months
    union all
    select quarter_index, 0 from lender_quarters
)

select quarter_index, sum(rows) from sizes group by quarter_index order by quarter_index;
