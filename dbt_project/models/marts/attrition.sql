with

exclusions as (
    select
        exclusion,
        count(*) as excluded
    from {{ ref('cohort') }}
    group by exclusion
    union all
    select
        case when is_copy or failed_rule is null then 'repeated_row' else 'include_' || failed_rule end as exclusion,
        count(*) as excluded
    from {{ ref('stg_repeated_rows') }}
    where relation = 'subjects' and is_extra
    group by all
),

steps as (
    select
        steps.step,
        steps.exclusion,
        steps.reason,
        cast(coalesce(sum(exclusions.excluded), 0) as bigint) as excluded
    from {{ source('raw', 'study_steps') }} as steps
    left join exclusions on steps.exclusion = exclusions.exclusion
    group by all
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
