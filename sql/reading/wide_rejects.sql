-- One row per rejected month of a wide table's line, with the file's own line and header.
with months as (
    select place, first(header order by header) as any_header from {headers} group by place
)

select
    rejects.* replace (
        line // {count} as line,
        case
            when header is not null then header || detail[length(measure) + 1:]
            when detail = {no_month} then {no_start}
            else detail || ' (in the month of ' || any_header || ')'
        end as detail
    )
from {rejects} as rejects
inner join months on months.place = line % {count}
left join {headers} as headers
    on headers.place = months.place and (starts_with(detail, measure || ': "') or detail = measure || ' is blank')
order by rejects.line
