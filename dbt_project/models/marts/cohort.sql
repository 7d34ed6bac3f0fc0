{{ config(materialized='table') }}

with

-- A subject counts under whichever reason comes first in the attrition table.
subjects as (
    select
        population.* exclude (exclusion),
        follow_up.follow_up_time,
        follow_up.cause = 1 as event,
        follow_up.cause = 2 as competing,
        follow_up.end_date,
        follow_up.is_at_study_end,
        follow_up.has_undated_event,
        case
            when population_step.step is null or follow_up_step.step < population_step.step then follow_up.exclusion
            else population.exclusion
        end as exclusion
    from {{ ref('int_population') }} as population
    inner join {{ ref('int_follow_up') }} as follow_up on population.source_row = follow_up.source_row and follow_up.outcome_number = 1
    left join {{ source('raw', 'study_steps') }} as population_step on population.exclusion = population_step.exclusion
    left join {{ source('raw', 'study_steps') }} as follow_up_step on follow_up.exclusion = follow_up_step.exclusion
)

select
    *,
    exclusion is null as is_included,
    exclusion is null or starts_with(exclusion, 'missing_') as is_eligible
from subjects
-- The order of the source rows must not reach any figure.
order by subject_id
