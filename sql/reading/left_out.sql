-- The same lines, with whose they are and their dates, as far as those can be read.
with identified as (
    select
        outcome,
        line,
        coalesce(rejects.lender_id, own.lender_id) as lender_id,
        coalesce(rejects.obligor_id, own.obligor_id) as obligor_id,
        coalesce(rejects.contract_id, own.contract_id) as contract_id,
        coalesce(rejects.report_date, own.report_date, event_date, closing_date) as date,
        opening_date,
        amount,
        event,
        days_past_due
    from (select * from {signs} {joins}) as own
    left join {rejects} as rejects using (line)
)

select
    outcome,
    line,
    lender_id,
    if({has_obligors}, obligor_id, contract_id) as obligor_id,
    -- As in tape.sql, so that the row of a tape without ids is known again once it is mended.
    coalesce(
        contract_id,
        left(md5(concat_ws(chr(31), lender_id, obligor_id, opening_date, amount)), 16) || '-'
        || row_number() over (partition by lender_id, obligor_id, opening_date, amount order by line)
    ) as contract_id,
    if(date <= {horizon}, date, null) as date,
    event,
    days_past_due
from identified
