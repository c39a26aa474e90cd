-- One row a relationship and quarter in which it was reported, with its status.
create or replace temp table batch_relationships as
with totals as (
    select
        lender_id,
        obligor_id,
        quarter_index,
        sum(balance)::decimal(18, 4) as balance,
        sum(greatest(balance, 0)::decimal(28, 4) * days_past_due)::double
        / nullif(sum(balance) filter (balance > 0 and days_past_due is not null), 0)::double as weighted_dpd,
        count(*) filter (balance > 0)::integer as contracts,
        -- The largest contract; of equals, the first by id.
        arg_min(
            struct_pack(naics, sector, region, origination_date, score, contract_id {covariates}),
            (-balance, contract_id)
        ) as largest
    from batch_last_reports
    group by lender_id, obligor_id, quarter_index
),

-- An event defaults for good; a past-due trigger, until its probation is over.
-- It holds with its own lender, or with all of them. The underscore keeps clear of covariates' names.
defaults as (
    select distinct
        if($spreads_across_lenders, '', lender_id) as _defaults_with,
        obligor_id,
        unnest(range(
            greatest(quarter_index, $first),
            least(if(event_month is null, quarter_index + $probation, null), $last) + 1
        ))::integer as quarter_index,
        true as is_defaulted
    from default_triggers
    where default_triggers.quarter_index <= $last
),

naics_prefixes as (
    select unnest($prefixes::varchar[]) as prefix, unnest($prefix_sectors::varchar[]) as sector
),

-- The longest prefix that matches a code gives its sector.
sectors as (
    select naics, arg_max(naics_prefixes.sector, length(prefix)) as naics_sector
    from (select distinct naics from batch_reports)
    inner join naics_prefixes on starts_with(naics, prefix)
    group by naics
),

attributed as (
    select * exclude (largest), unnest(largest), if($spreads_across_lenders, '', lender_id) as _defaults_with
    from totals
)

select
    lender_id,
    obligor_id,
    quarter_index,
    coalesce(sector, naics_sector, $unclassified) as sector,
    balance,
    weighted_dpd,
    coalesce(worst_dpd, weighted_dpd) as worst_dpd,
    case when is_defaulted then 'defaulted' when balance > 0 then 'performing' else 'closed' end as status,
    region,
    origination_date,
    score,
    contracts,
    contract_id
    {covariates}
from attributed
left join sectors using (naics)
left join batch_lateness using (lender_id, obligor_id, quarter_index)
left join defaults using (_defaults_with, obligor_id, quarter_index);
