-- A contract whose balance falls to 0 beyond the threshold is written off, and weighs its last balance.
with wanted as (
    select * from batch_signs where may_be_written_off and last_balance is null
),

known as (
    select lender_id, obligor_id, contract_id, report_date, balance
    from store.history
    semi join store.history_loads using (load_id)
    semi join wanted using (lender_id, obligor_id, contract_id)
    where superseded_by is null and balance is not null and report_date between $first_day and $last_day
),

found as (
    select wanted.row_id, known.balance
    from wanted
    asof join known
        on wanted.lender_id = known.lender_id and wanted.obligor_id = known.obligor_id
            and wanted.contract_id = known.contract_id and wanted.report_date > known.report_date
)

update batch_signs set last_balance = found.balance from found where batch_signs.row_id = found.row_id;
