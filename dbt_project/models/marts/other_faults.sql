{{ config(materialized='table') }}

-- One short query per fault, as in cohort_faults.
-- noqa: disable=aliasing.expression,layout.indent,layout.select_targets,layout.keyword_newline,references.qualification,ST03
{% set columns = study().columns | selectattr('is_other') | list %}

with

cohort as not materialized (select * from {{ ref('cohort') }} where is_included),

-- With no outcome, a fault is that of every outcome that uses the column.
faults (outcome_number, fault, relation, column_alias, source_row) as (
    select outcome_number, fault, 'subjects', null, source_row from {{ ref('other_follow_up') }}
    inner join {{ ref('cohort') }} as subjects on subject_number = subjects.rowid
    where fault is not null
    union all
    select distinct
        outcome_number,
        case
            when event_date is not null then 'stand_in_date'
            when is_event_date_unknown then 'unknown_event_date'
            when is_event_date_filled then 'unreadable'
            else 'undated_event'
        end,
        null, date_alias, source_row
    from {{ ref('stg_events') }} semi join cohort using (subject_id)
    where outcome_number > 1 and (event_date is null or event_date between date '1899-12-30' and date '1900-01-01')

    {% for column in columns if column.role != 'events_date' %}
        {% set value = column.alias %}
        {% if column.kind != 'text' %}
            union all
            select null, 'unreadable', {{ place(column) }} from cohort where is_{{ value }}_filled and {{ value }} is null
        {% elif column.stray_values %}
            union all
            select null, 'error_cell', {{ place(column, 'row_number') }} from {{ raw_table(column.relation) }}
            where {{ cell(column) }} in ({{ literals(column.stray_values) }})
        {% endif %}
        {% if column.role in ('start', 'event_date', 'competing_date') %}
            union all
            select null, 'stand_in_date', {{ place(column) }} from cohort where {{ value }} between date '1899-12-30' and date '1900-01-01'
        {% elif column.role in ('last_seen', 'censor_date') %}
            union all
            select null, 'end_before_start', {{ place(column) }} from cohort where {{ value }} < {{ column.start_alias }}
        {% elif column.role == 'event' %}
            union all
            select null, 'unknown_event', {{ place(column) }} from cohort where {{ value }}_meaning = 'unknown'
        {% elif column.role == 'events_type' %}
            union all
            select null, 'untyped_event', {{ place(column, 'row_number') }} from {{ raw_table(column.relation) }} where {{ cell(column) }} is null
        {% endif %}
        {% if column.unknown_markers %}
            union all
            select null, 'unknown_{{ 'censor' if column.role == 'censor_date' else 'event' }}_date', {{ place(column) }} from cohort
            where is_{{ value }}_unknown
        {% endif %}
    {% endfor %}
)

select outcome_number, fault, relation, column_alias, count(*) as row_count, min(source_row, 5) as first_rows from faults
group by all
