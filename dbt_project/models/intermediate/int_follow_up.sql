-- depends_on: {{ ref('stg_events') }}
{% set settings = study() %}

{% if settings.has_dates %}

    with

    first_events as (
        select
            subject_id,
            min(event_date) as event_date,
            bool_or(event_date is null) as has_undated_event
        from {{ ref('stg_events') }}
        group by subject_id
    ),

    -- least() skips nulls, so an empty date never hides another.
    dates as (
        select
            subjects.*,
            least(
                {% for alias in settings.event_dates %}subjects.{{ alias }}, {% endfor %}
                first_events.event_date
            ) as first_event_date,
            least(
                {% for alias in settings.censor_dates %}subjects.{{ alias }}, {% endfor %}
                cast({{ literal(settings.study_end) if settings.study_end else 'null' }} as date)
            ) as stop_date,
            coalesce(first_events.has_undated_event, false) as has_undated_event
        from {{ ref('stg_subjects') }} as subjects
        left join first_events on subjects.subject_id = first_events.subject_id
    ),

    events as (
        select
            *,
            first_event_date is not null and (stop_date is null or first_event_date <= stop_date) as event
        from dates
    )

    select
        *,
        coalesce(first_event_date < start_date, false) as has_prior_event,
        case
            when has_undated_event then null
            when event then first_event_date
            else least(stop_date{{ ', last_seen_date' if settings.has_last_seen }})
        end as end_date,
        date_diff('day', start_date, end_date) / cast({{ settings.days_per_unit }} as double) as follow_up_time
    from events

{% else %}

    select
        *,
        false as has_prior_event,
        time_value as follow_up_time,
        case event_value_meaning when 'event' then true when 'censored' then false end as event
    from {{ ref('stg_subjects') }}

{% endif %}
