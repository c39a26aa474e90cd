-- Format 1: the register of deliveries, and their rows as they were read.
-- A load is one reading of one file. Its rows count only while a delivery in effect points to it.
create schema store;

create table store.meta (key varchar not null, value varchar not null);

create table store.deliveries (
    delivery_id integer not null, kind varchar not null, path varchar not null, sha256 varchar not null,
    bytes bigint not null, precedence integer not null, is_withdrawn boolean not null, load_id integer,
    received_at timestamp not null
);
create table store.delivery_log (
    logged_at timestamp not null, user_name varchar, action varchar not null, delivery_id integer not null,
    reason varchar
);
create table store.inbox_files (kind varchar, path varchar, signature varchar, sha256 varchar);

create sequence store.load_ids;
create table store.loads (
    load_id integer not null, kind varchar not null, sha256 varchar not null, reading_digest varchar not null,
    layout varchar not null, rows_received bigint not null, notes varchar[] not null,
    first_quarter_index integer, last_quarter_index integer
);
create table store.row_counts (
    load_id integer not null, outcome varchar not null, lender_id varchar, date date, rows bigint not null
);
create table store.rejects (
    load_id integer not null, part varchar, line bigint, reason varchar not null, detail varchar, text varchar,
    lender_id varchar, obligor_id varchar, contract_id varchar, date date
);

-- The user's covariates are added to history and tape as columns named "number:NAME" or "category:NAME".
create table store.history (
    load_id integer, superseded_by integer, part varchar, line bigint,
    lender_id varchar, obligor_id varchar, contract_id varchar, report_date date, balance decimal(18, 4),
    days_past_due integer, event varchar, naics varchar, sector varchar, region varchar,
    origination_date date, score double, carried_balance decimal(18, 4)
);
create table store.tape (
    load_id integer, superseded_by integer, part varchar, line bigint,
    lender_id varchar, obligor_id varchar, contract_id varchar, opening_date date, amount decimal(18, 4),
    closing_date date, event varchar, event_date date, observed_until date, naics varchar, sector varchar,
    region varchar, score double, is_observed_until_stated boolean
);
create table store.macro (
    load_id integer, superseded_by integer, part varchar, line bigint,
    series varchar, region varchar, period_start date, period_end date, value double, available_on date
);
create table store.scores (
    load_id integer, superseded_by integer, part varchar, line bigint,
    lender_id varchar, obligor_id varchar, date date, score double
);
create table store.financials (
    load_id integer, superseded_by integer, part varchar, line bigint,
    obligor_id varchar, period_end date, filing_date date, available_on date, period_months integer,
    total_assets double, total_liabilities double, current_assets double, current_liabilities double,
    cash double, receivables double, inventory double, intangible_assets double, revenue double,
    pretax_income double, ebitda double, interest_expense double, operating_cash_flow double,
    debt_service double
);
create table store.equity (
    load_id integer, superseded_by integer, part varchar, line bigint,
    obligor_id varchar, date date, share_price double, shares_outstanding double, market_value double,
    risk_free_rate double
);

create table store.digests (kind varchar not null, quarter_index integer not null, digest varchar not null);
create table store.checks (
    position integer, check_name varchar, suite varchar, severity varchar, description varchar
);
create table store.findings (check_name varchar, quarter_index integer, lender_id varchar, detail varchar);

create macro quarter_of(day) as (4 * year(day) + quarter(day) - 1)::integer;
create macro quarter_text(i) as (i // 4)::varchar || 'Q' || (i % 4 + 1)::varchar;
create macro quarter_start(i) as make_date(i // 4, 3 * (i % 4) + 1, 1);
create macro quarter_end(i) as last_day(make_date(i // 4, 3 * (i % 4) + 3, 1));
