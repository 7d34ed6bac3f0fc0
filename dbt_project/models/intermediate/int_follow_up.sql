with

-- Only a lag or a lookback needs the start, so other studies are spared this join.
starts as (
    select
        subject_id,
        outcome_number,
        start_date
    from {{ ref('int_outcome_columns') }}
    where outcome_number in (
        select counted.outcome_number from {{ source('raw', 'study_events') }} as counted
        where counted.lag_days > 0 or counted.lookback_days is not null
    )
),

first_events as (
    select
        events.subject_id,
        events.outcome_number,
        min(events.event_date) filter (where events.cause = 1) as event_date,
        min(events.event_date) filter (where events.cause = 2) as competing_date,
        bool_or(events.event_date is null and events.cause = 1) as is_event_undated,
        bool_or(events.event_date is null and events.cause = 2) as is_competing_undated
    from {{ ref('stg_events') }} as events
    left join starts using (subject_id, outcome_number)
    where
        (events.event_date - starts.start_date between 0 and events.lag_days - 1) is not true
        and (starts.start_date - events.event_date > events.lookback_days) is not true
    group by all
),

-- least() skips nulls, so an empty date never hides another.
dates as (
    select
        cells.*,
        outcomes.* exclude (outcome_number),
        cells.is_event_undated or first_events.is_event_undated is true as lacks_event_date,
        cells.is_competing_undated or first_events.is_competing_undated is true as lacks_competing_date,
        if(outcomes.undated_events = 'last_seen', cells.last_seen_date, null) as assumed_date,
        least(cells.event_date, first_events.event_date, if(lacks_event_date, assumed_date, null)) as first_event_date,
        least(cells.competing_date, first_events.competing_date, if(lacks_competing_date, assumed_date, null)) as first_competing_date,
        least(cells.censor_date, outcomes.study_end) as stop_date
    from {{ ref('int_outcome_columns') }} as cells
    inner join {{ source('raw', 'study_outcomes') }} as outcomes using (outcome_number)
    left join first_events using (subject_id, outcome_number)
),

-- On one day, an event comes before a competing event, and both before censoring.
ends as (
    select
        *,
        least(first_event_date, first_competing_date, stop_date) as first_date,
        (lacks_event_date or lacks_competing_date) and assumed_date is null as has_undated_event,
        case
            when given_meaning = 'event' or first_event_date = first_date then 1
            when given_meaning = 'competing' or first_competing_date = first_date then 2
            when given_meaning = 'censored' or has_dates then 0
        end as cause,
        case
            when has_undated_event then null
            when cause > 0 then first_date
            else least(stop_date, last_seen_date)
        end as end_date
    from dates
)

select
    subject_id,
    source_row,
    outcome_number,
    coalesce(given_time, (end_date - start_date - coalesce(landmark_days, 0)) / days_per_unit) as follow_up_time,
    cause,
    start_date,
    last_seen_date,
    end_date,
    coalesce(cause = 0 and end_date = study_end, false) as is_at_study_end,
    has_undated_event,
    case
        when first_event_date < start_date then 'prior_event'
        when first_competing_date < start_date then 'prior_competing'
        when has_undated_event and undated_events = 'exclude' then 'undated_event'
        when end_date - start_date between 0 and landmark_days then 'before_landmark'
        when follow_up_time is null or cause is null then 'missing_outcome'
    end as exclusion
from ends
