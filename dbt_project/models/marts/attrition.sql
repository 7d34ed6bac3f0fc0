with

exclusions as (
    select exclusion from {{ ref('cohort') }}
    union all
    select if(is_copy or failed_rule is null, 'repeated_row', 'include_' || failed_rule) as exclusion
    from {{ ref('stg_repeated_rows') }}
    where relation = 'subjects' and is_extra
),

steps as (
    select
        steps.*,
        count(exclusions.exclusion) as excluded
    from {{ source('raw', 'study_steps') }} as steps
    left join exclusions using (exclusion)
    group by all
)

select
    *,
    cast((select count(*) from {{ source('raw', 'subjects') }}) - sum(excluded) over (order by step) as bigint) as remaining
from steps
order by step
