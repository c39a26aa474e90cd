-- The tables that follow from the deliveries and the settings. They are made anew when a definition changes.

-- One row a relationship and quarter.
create or replace table relationship_states (
    lender_id varchar, obligor_id varchar, quarter varchar, quarter_index integer, sector varchar,
    balance decimal(18, 4), weighted_dpd double, worst_dpd double, status varchar, is_new_default boolean,
    default_trigger varchar, region varchar, origination_date date, score double, contracts integer
    {covariate_definitions}
);

-- One row a relationship and quarter with a trigger.
create or replace table default_triggers (
    lender_id varchar, obligor_id varchar, quarter_index integer, event_month date, past_due_month date
);

-- One row per contract and quarter with a default event or beyond the threshold, and what came of that.
create or replace table store.default_signs (
    lender_id varchar, obligor_id varchar, contract_id varchar, quarter_index integer, outcome varchar
);

-- One row per quarter and spelling of a sector or region, and the spelling that stands for each.
create or replace table store.spellings (
    attribute varchar, folded varchar, spelling varchar, quarter_index integer, rows bigint
);
create or replace view store.first_spellings as
select attribute, folded, spelling, quarter_index
from store.spellings
qualify row_number() over (partition by attribute, folded order by quarter_index, rows desc, spelling) = 1;

-- One row a lender and delivered quarter. "Previous" is the lender's previous delivered quarter.
create or replace table lender_quarters (
    lender_id varchar, quarter varchar, quarter_index integer, previous_quarter_index integer,
    contract_rows bigint, report_dates integer, last_month integer,
    relationships bigint, performing bigint, defaulted bigint, closed bigint, new_defaults bigint,
    balance decimal(38, 4), late bigint, highest_dpd double,
    previous_performing bigint, previous_delinquent bigint, vanished bigint, vanished_delinquent bigint,
    moved bigint, continuing bigint, median_balance_ratio double
);

-- One row per quarter: a hash of what only the allowance reads.
create or replace table store.terms_digests (quarter_index integer not null, digest varchar not null);

delete from store.digests where kind = 'contracts';
