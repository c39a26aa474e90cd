-- Format 2: the contract rows that are filtered out or quarantined, and are late or have an event.
-- The loads of format 1 get theirs at the next ingest, which reads their files again.
create table store.left_out (
    load_id integer not null, outcome varchar not null, line bigint, lender_id varchar, obligor_id varchar,
    contract_id varchar, date date, event varchar, days_past_due integer
);

-- And a ledger's rows as they were read. The user's covariates are added to schedule and terms.
-- The months that follow from them are kept in store.history, as the load 0.
create table store.schedule (
    load_id integer, part varchar, line bigint, lender_id varchar, contract_id varchar, due_date date,
    amount_due decimal(18, 4), schedule_date date, obligor_id varchar, origination_date date,
    interest_rate double, closing_date date, event varchar, event_date date, naics varchar, sector varchar,
    region varchar, score double
);
create table store.terms (
    load_id integer, part varchar, line bigint, lender_id varchar, contract_id varchar, first_due_date date,
    instalment decimal(18, 4), amount decimal(18, 4), term_months integer, instalments_per_year integer,
    schedule_date date, obligor_id varchar, origination_date date, interest_rate double, closing_date date,
    event varchar, event_date date, naics varchar, sector varchar, region varchar, score double
);
create table store.payments (
    load_id integer, part varchar, line bigint, lender_id varchar, contract_id varchar, payment_date date,
    amount_paid decimal(18, 4), payment_id varchar, balance decimal(18, 4), event varchar
);

-- One row per month: a hash of all that the ledger's files say from that month on, and not before.
create table store.ledger_digests (month integer not null, digest hugeint not null);
-- One row per lender and month of the ledger's history.
create table store.ledger_months (
    lender_id varchar, month integer, contracts bigint, paying bigint, newly_late bigint, paid_off_early bigint,
    stopped_after_lump_sum bigint, example_of_lump_sum varchar, never_paid bigint, example_of_never_paid varchar,
    closed_unpaid bigint, example_of_closed_unpaid varchar
);
create table store.ledger_warnings (check_name varchar, quarter_index integer, lender_id varchar, detail varchar);

create macro month_of(day) as (12 * year(day) + month(day) - 1)::integer;
create macro month_start(i) as make_date(i // 12, i % 12 + 1, 1);
create macro month_end(i) as last_day(make_date(i // 12, i % 12 + 1, 1));
