-- One row per edition of a schedule: what one delivery says of one contract under one schedule_date.
-- A row of a table of contracts is an edition without a first due date.
-- Its first row describes the contract. `content` is a hash of its instalments.
create or replace temp table ledger_editions as
with listed as (
    select
        arg_min(schedule.rowid, (due_date - date '0001-01-01') * 4294967296 + line) as row_id,
        min(due_date) as first_due_date,
        max(due_date) as last_due_date,
        sum(amount_due) as total,
        sum(hash(due_date, amount_due)) as content
    from store.schedule
    semi join store.in_effect using (load_id)
    group by load_id, lender_id, contract_id, schedule_date
),

-- Terms without a rate imply one. Newton's method on A = P (1 - (1 + r)^-n) / r, from the rate P / A above it.
terms as (
    select
        *,
        greatest(round(term_months * instalments_per_year / 12), 1) as n,
        case when interest_rate is null and amount > 0 and n * instalment > 1.001 * amount then
            instalments_per_year * list_reduce(
                range(20)::double[],
                lambda r, step: r - (amount * r - instalment * (1 - pow(1 + r, -n)))
                / (amount - instalment * n * pow(1 + r, -n - 1)),
                instalment::double / amount::double
            )
        end as implied_rate
    from store.terms
),

editions as (
    select
        load_id, lender_id, contract_id, schedule_date, true as is_listed, first_due_date, last_due_date, total,
        content, interest_rate, obligor_id, origination_date, naics, sector, region, score {covariates}
    from store.schedule
    inner join listed on schedule.rowid = row_id
    union all
    select
        load_id, lender_id, contract_id, schedule_date, false, first_due_date,
        (first_due_date + if(
            12 % instalments_per_year = 0,
            to_months((n::integer - 1) * (12 // instalments_per_year)),
            to_weeks((n::integer - 1) * (52 // instalments_per_year))
        ))::date,
        n::integer * instalment, hash(first_due_date, instalment, n, instalments_per_year),
        coalesce(interest_rate, implied_rate), obligor_id, origination_date, naics, sector, region, score {covariates}
    from terms
),

delivered as (
    select editions.*, path, precedence, ltrim(contract_id, '0') as bare_id
    from editions
    inner join store.in_effect using (load_id)
),

-- A file that names no lender means the only one that has a contract of that id.
lenders as (
    select bare_id, min(lender_id) as only_lender from delivered group by bare_id having only_lender = max(lender_id)
),

with_lenders as (
    select delivered.*, coalesce(lender_id, only_lender, 'lender') as own_lender
    from delivered
    left join lenders using (bare_id)
),

-- Ids that differ only in leading zeros are one contract, as first spelled, unless some file has both.
spellings as (
    select own_lender, bare_id, arg_min(first_id, precedence) as first_spelling
    from (
        select own_lender, bare_id, precedence, min(contract_id) as first_id, max(contract_id) as last_id
        from with_lenders
        group by all
    )
    group by own_lender, bare_id
    having bool_and(first_id = last_id)
),

named as (
    select with_lenders.*, coalesce(first_spelling, contract_id) as own_id
    from with_lenders
    left join spellings using (own_lender, bare_id)
)

select
    *,
    hash(obligor_id, naics, sector, region, score {covariates}) as description,
    dense_rank() over (order by own_lender, own_id)::integer as contract,
    -- Of two editions of a contract, the one with the higher number has the last word.
    row_number() over (
        order by own_lender, own_id, schedule_date nulls first, is_listed, first_due_date is not null, precedence
    )::integer as edition
from named;
