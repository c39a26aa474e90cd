-- One row per contract and quarter with a sign of default, and what came of it.
insert into store.default_signs
with signs as (
    select
        lender_id, obligor_id, contract_id, quarter_index,
        bool_or(is_event or coalesce(last_balance, balance, 0) > 0) as has_weight
    from batch_signs
    group by all
),

-- In default the quarter before, by a trigger of the relationship's own.
continuing as (
    select distinct lender_id, obligor_id, quarter_index, true as was_in_default
    from signs
    where exists (
        select 1 from default_triggers as earlier
        where
            earlier.lender_id = signs.lender_id and earlier.obligor_id = signs.obligor_id
            and earlier.quarter_index < signs.quarter_index
            and (event_month is not null or earlier.quarter_index + $probation + 1 >= signs.quarter_index)
    )
),

judged as (
    select
        signs.*, status, is_new_default, default_trigger, was_in_default,
        -- A new default is put down to one contract, so that each is counted once.
        row_number() over (
            partition by lender_id, obligor_id, quarter_index order by has_weight desc, signs.contract_id
        ) = 1 as is_first
    from signs
    left join batch_states using (lender_id, obligor_id, quarter_index)
    left join continuing using (lender_id, obligor_id, quarter_index)
)

select
    lender_id,
    obligor_id,
    contract_id,
    quarter_index,
    case
        when is_new_default and is_first and default_trigger <> 'other_lender' then 'counted'
        when is_new_default then 'shared_default'
        when status = 'defaulted' and was_in_default then 'already_in_default'
        when status = 'defaulted' then 'not_seen_performing'
        when has_weight then 'outweighed'
        else 'no_balance'
    end
from judged;
