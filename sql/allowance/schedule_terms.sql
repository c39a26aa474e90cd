-- The columns of a report from which a contract's schedule is worked out.
    , month_of("term:maturity_date")::float as maturity_month,
    "term:term_months"::float as term_months,
    "term:interest_rate" as interest_rate,
    "term:instalment"::double as instalment,
    "term:credit_limit"::double as credit_limit,
    coalesce("term:has_future_interest", false) as has_future_interest
