-- Sectors, or regions, that differ only in case or spacing are one. The commonest spelling of the first
-- quarter stands, so that no later delivery renames it.
insert into store.spellings
select '{attribute}', lower(regexp_replace(spelling, '\s', '', 'g')), spelling, quarter_index, rows
from (
    select {attribute} as spelling, quarter_index, count(*) as rows
    from batch_relationships
    where {attribute} is not null
    group by all
);

update batch_relationships
set {attribute} = respelled.standing
from (
    select distinct spellings.spelling as given, first_spellings.spelling as standing
    from store.spellings
    inner join store.first_spellings using (attribute, folded)
    where attribute = '{attribute}' and spellings.spelling <> first_spellings.spelling
) as respelled
where {attribute} = respelled.given;
