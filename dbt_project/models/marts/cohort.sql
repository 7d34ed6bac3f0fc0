{{ config(materialized='table') }}

{% set settings = study() %}

with

exposures as (
    select
        *,
        {% if settings.landmark_days is none %}
            case exposure_value_meaning when 'exposed' then true when 'unexposed' then false end as exposed
        {% else %}
            case
                when exposure_date is not null then exposure_date - start_date <= {{ settings.landmark_days }}
                when not is_exposure_date_unknown then false
            end as exposed
        {% endif %}
    from {{ ref('int_follow_up') }}
),

-- The first reason that applies. The attrition table lists them in this order.
reasons as (
    select
        *,
        case
            {% for rule in settings.rules %}
                when {{ fails(rule, rule.alias, rule.alias ~ '_meaning') }} then '{{ rule.alias }}'
            {% endfor %}
            {% if settings.landmark_days is none %}
                when exposure_value_meaning = 'other' then 'other_exposure'
            {% endif %}
            when has_prior_event then 'prior_event'
            {% if settings.undated_events == 'exclude' %}
                when has_undated_event then 'undated_event'
            {% endif %}
            {% if settings.landmark_days is not none %}
                when end_date - start_date between 0 and {{ settings.landmark_days }} then 'before_landmark'
            {% endif %}
            when exposed is null then 'missing_exposure'
            when follow_up_time is null or event is null then 'missing_outcome'
            {% for alias in settings.required %}
                when {{ alias }} is null then 'missing_covariate'
            {% endfor %}
        end as exclusion
    from exposures
)

select
    *,
    exclusion is null as is_included,
    exclusion is null or starts_with(exclusion, 'missing_') as is_eligible
from reasons
-- The order of the source rows must not reach any figure.
order by subject_id
