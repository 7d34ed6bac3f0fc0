{{ config(materialized='table') }}

with

spans as (
    select distinct
        subject_id,
        first_day,
        coalesce(last_day, date '9999-01-01') as last_day
    from {{ ref('stg_periods') }}
    where first_day <= coalesce(last_day, first_day)
),

-- A span may lie within an earlier one, so the latest end so far counts, and not that of the span before.
openings as (
    select
        *,
        (first_day <= max(last_day) over earlier + 1) is not true as opens_period
    from spans
    window earlier as (
        partition by subject_id order by first_day, last_day rows between unbounded preceding and 1 preceding
    )
),

numbered as (
    select
        *,
        count(*) filter (where opens_period) over (partition by subject_id order by first_day, last_day) as period_number
    from openings
)

select
    subject_id,
    min(first_day) as period_start,
    nullif(max(last_day), date '9999-01-01') as period_end
from numbered
group by subject_id, period_number
