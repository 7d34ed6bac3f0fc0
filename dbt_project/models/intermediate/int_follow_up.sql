-- depends_on: {{ ref('stg_events') }}
{% set settings = study() %}

{% if settings.has_dates %}

    with

    first_events as (
        select
            events.subject_id,
            min(events.event_date) as event_date,
            bool_or(events.event_date is null) as has_undated_event
        from {{ ref('stg_events') }} as events
        {% if settings.lag_days or settings.lookback_days is not none %}
            inner join {{ ref('stg_subjects') }} as subjects on events.subject_id = subjects.subject_id
            where
                (events.event_date - subjects.start_date between 0 and {{ settings.lag_days }} - 1) is not true
                {% if settings.lookback_days is not none %}
                    and (subjects.start_date - events.event_date > {{ settings.lookback_days }}) is not true
                {% endif %}
        {% endif %}
        group by events.subject_id
    ),

    -- least() skips nulls, so an empty date never hides another.
    dates as (
        select
            subjects.*,
            {% for alias in settings.event_dates %}subjects.is_{{ alias }}_unknown or {% endfor %}
            coalesce(first_events.has_undated_event, false) as is_any_event_undated,
            least(
                {% if settings.undated_events == 'last_seen' %}
                    case when is_any_event_undated then subjects.last_seen_date end,
                {% endif %}
                {% for alias in settings.event_dates %}subjects.{{ alias }}, {% endfor %}
                first_events.event_date
            ) as first_event_date,
            least(
                {% for alias in settings.censor_dates %}subjects.{{ alias }}, {% endfor %}
                cast({{ literal(settings.study_end) if settings.study_end else 'null' }} as date)
            ) as stop_date,
            is_any_event_undated
            {% if settings.undated_events == 'last_seen' %}and subjects.last_seen_date is null{% endif %} as has_undated_event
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
        (end_date - start_date - {{ settings.landmark_days or 0 }}) / cast({{ settings.days_per_unit }} as double) as follow_up_time
    from events

{% else %}

    select
        *,
        false as has_prior_event,
        coalesce({{ settings.times | join(', ') }}) as follow_up_time,
        case event_value_meaning when 'event' then true when 'censored' then false end as event
    from {{ ref('stg_subjects') }}

{% endif %}
