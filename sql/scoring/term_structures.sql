-- A release's model as one query, which SQLGlot then writes in the user's dialect.
-- It gives one row per row of `covariates` and horizon.
with {prepared},

-- A relationship's place in each term: its segment or level, and how far along the segment it lies.
placed as materialized (
    select
        row_number() over (order by sector) as _row,
        lender_id,
        obligor_id,
        sector,
        {placements}
    from prepared
),

default_model as ({default_model}),

payoff_model as ({payoff_model}),

contributions as (
    select
        placed._row,
        placed.lender_id,
        placed.obligor_id,
        placed.sector,
        default_model.horizon,
        {contributions}
    from placed
    join default_model on default_model.place = placed._default_place
    join payoff_model
        on payoff_model.place = placed._payoff_place and payoff_model.horizon = default_model.horizon
),

predictors as materialized (
    select
        _row, lender_id, obligor_id, sector, horizon,
        {default_sum} as default_predictor,
        {payoff_sum} as payoff_predictor
    from contributions
),

hazards as materialized (
    select
        _row, lender_id, obligor_id, sector, horizon,
        {conditional_pd} as conditional_pd,
        {conditional_payoff} as conditional_payoff
    from predictors
),

-- SQL has no running product, so chances are multiplied as sums of logarithms.
logs as (
    select
        _row, lender_id, obligor_id, sector, horizon, conditional_pd, conditional_payoff,
        case when conditional_pd < 1 then ln(1 - conditional_pd) else {least_log} end as no_default,
        case when conditional_payoff < 1 then ln(1 - conditional_payoff) else {least_log} end as no_payoff
    from hazards
),

compounded as (
    select
        _row, lender_id, obligor_id, sector, horizon, conditional_pd, conditional_payoff,
        sum(no_default) over (
            partition by _row order by horizon rows between unbounded preceding and current row
        ) as survived,
        sum(no_default + no_payoff) over (
            partition by _row order by horizon rows between unbounded preceding and current row
        ) - (no_default + no_payoff) as at_risk
    from logs
)

select
    {as_of} as as_of,
    lender_id,
    obligor_id,
    sector,
    horizon,
    conditional_pd,
    1 - exp(case when survived < {least_log} then {least_log} else survived end) as cumulative_pd,
    conditional_payoff,
    sum(conditional_pd * exp(case when at_risk < {least_log} then {least_log} else at_risk end)) over (
        partition by _row order by horizon rows between unbounded preceding and current row
    ) as cumulative_pd_net_of_payoff
from compounded
