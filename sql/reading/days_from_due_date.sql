-- An expression: the days from the due date of the oldest unpaid instalment to the report date, or 0 before it.
-- A loan that is paid through a date falls due a month later, and a month after a month's end is the next one's.
-- Systems write 1900-01-01, 1960-01-01 or 1970-01-01 for "none".
case
    when {report_date} is null then null
    when {next_due_date} > date '1970-01-01' then greatest({report_date} - {next_due_date}, 0)
    when {paid_through_date} > date '1970-01-01'
        then greatest(
            {report_date} - if(
                {paid_through_date} = last_day({paid_through_date}),
                last_day({paid_through_date} + interval 1 month),
                ({paid_through_date} + interval 1 month)::date
            ),
            0
        )
end::integer
