-- One row per step from the contracts with a sign of default to the new defaults. The steps between the
-- first and the last add up to their difference.
with outcomes as (
    select outcome, count(*) as contracts, sum(new_defaults) as new_defaults
    from store.default_outcomes($as_of)
    group by outcome
),

totals as (
    select
        coalesce(sum(contracts), 0) as contracts,
        coalesce(sum(contracts) filter (outcome = 'counted'), 0) as counted,
        coalesce(sum(new_defaults), 0) as own_defaults,
        (select coalesce(sum(new_defaults), 0) from lender_quarters where quarter_index <= $as_of) as new_defaults
    from outcomes
),

steps as (
    select 1 as place, 'in_files' as step, contracts as count from totals
    union all
    select 2, outcome, -contracts from outcomes where outcome <> 'counted'
    union all
    select 3, 'defaulted_again', own_defaults - counted from totals where own_defaults > counted
    union all
    select 4, 'other_lender', new_defaults - own_defaults from totals where new_defaults <> own_defaults
    union all
    select 5, 'new_defaults', new_defaults from totals
)

select step, count::bigint as count from steps order by place, count, step;
