-- Finds the payments that a later delivery takes the place of. Within one file, equal payments are all real.
create or replace temp view ledger_contested as
with shared_months as (
    select month from ledger_spans group by month having count(distinct load_id) > 1
)

select ledger_matched.*, precedence, own_lender, month_of(payment_date) as month
from ledger_matched
inner join store.in_effect using (load_id)
inner join (select distinct contract, own_lender from ledger_editions) using (contract)
where month in (select month from shared_months);

-- The latest delivery that has a contract's payments of a day has them all, and likewise its reversals.
-- Only payment_id, where both give it, tells a further payment on that day from the same one again.
create or replace temp table ledger_repeated as
with days as (
    select
        contract, payment_date, sign(amount_paid) as direction, max(precedence) as latest,
        max(precedence) filter (payment_id is null) as latest_without_id
    from ledger_contested
    group by all
    having min(precedence) < latest
),

judged as (
    select
        row_id, load_id, own_lender, month, precedence,
        if(payment_id is null, latest, greatest(
            latest_without_id, max(precedence) over (partition by contract, payment_date, direction, payment_id)
        )) as winner
    from (select *, sign(amount_paid) as direction from ledger_contested)
    inner join days using (contract, payment_date, direction)
)

select * from judged where winner > precedence;

insert into ledger_superseded
with repeats as (
    select load_id, own_lender, month, winner, count(*) as repeated from ledger_repeated group by all
),

extents as (
    select load_id, min(first_day) as starts_on, max(last_day) as ends_on from ledger_spans group by load_id
),

-- A later delivery that holds most of a month again restates it, so what it no longer has is gone.
-- Under the old name it need only be about as long. A few late entries for that month restate nothing.
restated as (
    select
        older.load_id,
        older.own_lender,
        older.month,
        newer.load_id as newer_load_id,
        older.path = newer.path as is_sent_again,
        -- A file that begins in the middle of an older one's month says nothing of the days before.
        if(is_sent_again and month_of(old.starts_on) >= month_of(new.starts_on), old.starts_on, new.starts_on)
            as from_day,
        if(is_sent_again, old.ends_on, new.ends_on) as to_day
    from ledger_spans as older
    inner join ledger_spans as newer
        on older.own_lender = newer.own_lender and older.month = newer.month and older.precedence < newer.precedence
    inner join extents as old on old.load_id = older.load_id
    inner join extents as new on new.load_id = newer.load_id
    left join repeats
        on repeats.load_id = older.load_id and repeats.own_lender = older.own_lender
            and repeats.month = older.month and repeats.winner = newer.precedence
    where
        2 * repeated > older.rows
        or (is_sent_again and 2 * newer.rows >= older.rows and newer.first_day <= older.last_day)
),

-- A file under another name speaks only for the contracts that it has.
known as (
    select distinct load_id, contract from ledger_matched where load_id in (select newer_load_id from restated)
),

unrepeated as (
    select * from ledger_contested anti join ledger_repeated using (row_id)
)

select row_id from ledger_repeated
union
select row_id
from unrepeated
inner join restated using (load_id, own_lender, month)
left join known on known.load_id = newer_load_id and known.contract = unrepeated.contract
where payment_date between from_day and to_day and (is_sent_again or known.contract is not null);

drop table ledger_repeated;
drop view ledger_contested;
