{{ config(materialized='table') }}

{% set settings = study() %}

with

exposures as (
    select
        *,
        case exposure_value_meaning when 'exposed' then true when 'unexposed' then false end as exposed
    from {{ ref('int_follow_up') }}
),

-- The first reason that applies. The attrition table lists them in this order.
reasons as (
    select
        *,
        case
            {% for rule in settings.rules %}
                when {{ rule.alias }} is null then '{{ rule.alias }}'
                {% if rule.has_values %}
                    when {{ rule.alias }}_meaning != 'included' then '{{ rule.alias }}'
                {% endif %}
                {% if rule.min is not none %}
                    when {{ rule.alias }} < cast({{ literal(rule.min) }} as {{ rule.type }}) then '{{ rule.alias }}'
                {% endif %}
                {% if rule.max is not none %}
                    when {{ rule.alias }} > cast({{ literal(rule.max) }} as {{ rule.type }}) then '{{ rule.alias }}'
                {% endif %}
            {% endfor %}
            when exposure_value_meaning = 'other' then 'other_exposure'
            when has_prior_event then 'prior_event'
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
