-- Format 2: the contract rows that are filtered out or quarantined, and are late or have an event.
-- The loads of format 1 get theirs at the next ingest, which reads their files again.
create table store.left_out (
    load_id integer not null, outcome varchar not null, line bigint, lender_id varchar, obligor_id varchar,
    contract_id varchar, date date, event varchar, days_past_due integer
);
