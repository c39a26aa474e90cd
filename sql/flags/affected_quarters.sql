-- One row per quarter whose flags depend on the history rows of the changed quarters.
with changed as (
    select unnest($quarters::integer[]) as quarter_index
),

-- A blank balance and a write-off both look back to the contract's last balance, however long ago.
looking_back as (
    select quarter_of(report_date) as quarter_index
    from store.history
    where report_date >= $first_day and (balance is null or (balance = 0 and days_past_due >= $days))
),

reported as (
    select quarter_index from changed
    union
    select quarter_index from looking_back
),

-- A lender's next delivered quarter is compared with the one before it.
following as (
    select quarter_index
    from lender_quarters
    where previous_quarter_index in (select quarter_index from reported)
)

select quarter_index from reported
union
select quarter_index from following;
