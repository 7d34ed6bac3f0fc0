{{ config(materialized='table') }}

-- The linter also tries branches that never go together, and takes an excluded column for an unqualified one.
-- noqa: disable=references.from,references.qualification
{% set settings = study() %}
{% set records = settings.records %}

with

starts as (
    select
        subjects.subject_id,
        subjects.row_number,
        {% for relation in records.joined %}
            {{ relation }}.row_number as {{ relation }}_row,
        {% endfor %}
        {% for column in settings.columns if column.role == 'since' %}
            {{ as_typed(column) }} as {{ column.alias }},
        {% endfor %}
        {% if records.start %}
            {{ as_date(records.start) }} as started_on,
            cast(null as varchar) as arm,
            cast(null as varchar) as exclusion
        {% else %}
            new_users.start_date as started_on,
            new_users.arm,
            if(new_users.subject_id is null, 'neither_group', new_users.exclusion) as exclusion
        {% endif %}
    from {{ raw_table('subjects') }} as subjects
    {% for relation in records.joined %}
        left join {{ raw_table(relation) }} on subjects.subject_id = {{ relation }}.subject_id
    {% endfor %}
    {% if not records.start %}
        left join {{ ref('int_new_users') }} as new_users on subjects.subject_id = new_users.subject_id
    {% endif %}
)

select
    starts.* exclude (exclusion),
    {% if records.periods %}
        periods.period_end as observed_until,
        case
            when starts.exclusion is not null or starts.started_on is null then starts.exclusion
            when periods.period_start is null then 'not_observed'
            when starts.started_on - periods.period_start < {{ records.washout_days }} then 'short_washout'
        end as exclusion,
    {% else %}
        starts.exclusion,
    {% endif %}
    row_number() over () as start_number
from starts
{% if records.periods %}
    left join {{ ref('int_periods') }} as periods
        on
            starts.subject_id = periods.subject_id
            and starts.started_on between periods.period_start and coalesce(periods.period_end, date '9999-01-01')
{% endif %}
