-- One row for each row of a file that cannot be used. Its keys keep it from being taken for a payoff.
insert into {rejects}
select
    {part} as part,
    line,
    reason,
    detail,
    text,
    {lender_id} as lender_id,
    {obligor_id} as obligor_id,
    {contract_id} as contract_id,
    -- A date in the future is a wrong one, and says nothing about the row's quarter.
    if(ends_with(reason, '_in_future'), null, {report_date}) as report_date
from {rows}
where reason is not null
order by line
