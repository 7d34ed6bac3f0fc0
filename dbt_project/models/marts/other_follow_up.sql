{{ config(materialized='table') }}

select
    follow_up.outcome_number,
    cohort.rowid as subject_number,
    follow_up.follow_up_time,
    follow_up.cause = 1 as event,
    follow_up.cause = 2 as competing,
    coalesce(follow_up.cause = 0 and follow_up.end_date = outcomes.study_end, false) as is_at_study_end,
    follow_up.exclusion,
    case
        when follow_up.start_date > outcomes.study_end then 'start_after_study_end'
        when follow_up.start_date is null and follow_up.follow_up_time < 0 then 'negative_time'
        when follow_up.exclusion != 'missing_outcome' then null
        when follow_up.start_date is not null and follow_up.end_date is null and not follow_up.has_undated_event then 'no_end'
        when follow_up.cause > 0 and follow_up.end_date > follow_up.last_seen_date then 'event_after_last_seen'
        when follow_up.cause = 0 and follow_up.last_seen_date is null and outcomes.has_last_seen then 'never_seen'
    end as fault
from {{ ref('int_follow_up') }} as follow_up
inner join {{ ref('cohort') }} as cohort on follow_up.source_row = cohort.source_row and cohort.is_included
inner join {{ source('raw', 'study_outcomes') }} as outcomes on follow_up.outcome_number = outcomes.outcome_number
where follow_up.outcome_number > 1
