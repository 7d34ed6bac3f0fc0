with

last_step as (
    select min(remaining) as remaining from {{ ref('attrition') }}
),

included as (
    select count(*) as subjects from {{ ref('cohort') }}
    where is_included
)

select last_step.remaining from last_step
cross join included
where last_step.remaining != included.subjects
