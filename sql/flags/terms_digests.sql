-- One row per quarter: a hash of what the allowance reads of its contracts, and the models do not.
insert into store.terms_digests
select
    quarter_index,
    md5(concat(count(*), ':', sum(hash(hash(
        lender_id, obligor_id, contract_id, last_day(report_date), balance, days_past_due, event, origination_date
        {covariates} {terms}
    )))))
from batch_last_reports
group by quarter_index;
