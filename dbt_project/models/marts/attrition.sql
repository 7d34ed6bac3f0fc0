with

exclusions as (
    select
        exclusion,
        count(*) as excluded
    from {{ ref('cohort') }}
    group by exclusion
    union all
    select
        'repeated_row' as exclusion,
        count(*) as excluded
    from {{ ref('stg_repeated_rows') }}
    where relation = 'subjects' and is_extra
),

steps as (
    select
        steps.step,
        steps.exclusion,
        steps.reason,
        coalesce(exclusions.excluded, 0) as excluded
    from {{ source('raw', 'study_steps') }} as steps
    left join exclusions on steps.exclusion = exclusions.exclusion
),

rows_read as (
    select count(*) as row_count from {{ source('raw', 'subjects') }}
)

select
    steps.step,
    steps.exclusion,
    steps.reason,
    steps.excluded,
    cast(rows_read.row_count - sum(steps.excluded) over (order by steps.step) as bigint) as remaining
from steps
cross join rows_read
order by steps.step
