-- One row per table of stored input rows, `store.<layout>`. The other statements here are filled in from it.
--   key:            the columns that identify a row. Two rows with the same key repeat or contradict each other.
--   date:           the day from which a row is known.
--   lender:         whose row it is. Rows are counted, and files replaced, by lender.
--   digested_view:  set where the rows are used as they come, and so are hashed themselves and not as flags.
select layout, key, date, lender, digested_view
from (
    values
        ('history', 'lender_id, obligor_id, contract_id, report_date', 'report_date', 'lender_id', null),
        ('tape', 'lender_id, obligor_id, contract_id', 'opening_date', 'lender_id', null),
        ('schedule', 'lender_id, contract_id, schedule_date, due_date, amount_due', 'due_date', null, null),
        ('terms', 'lender_id, contract_id, schedule_date', 'first_due_date', null, null),
        ('payments', 'lender_id, contract_id, payment_id, payment_date, amount_paid', 'payment_date', null, null),
        ('macro', 'series, region, period_start, period_end, available_on', 'available_on', null, 'macro_observations'),
        ('scores', 'lender_id, obligor_id, date', 'date', null, null),
        ('financials', 'obligor_id, period_end, available_on', 'available_on', null, 'financial_statements'),
        ('equity', 'obligor_id, date', 'date', null, 'equity_prices')
) as layouts (layout, key, date, lender, digested_view);
