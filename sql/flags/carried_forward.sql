-- A hash of all that a batch's quarters hand on beyond the next one: triggers, spellings, and who delivered.
select
    (select sum(hash(hash(s))) from store.first_spellings as s where quarter_index between $first and $last),
    (select sum(hash(hash(t))) from default_triggers as t where quarter_index between $first and $last),
    (
        select sum(hash(hash(lender_id, quarter_index)))
        from lender_quarters
        where quarter_index between $first and $last
    );
