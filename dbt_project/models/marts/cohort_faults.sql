{{ config(materialized='table') }}

-- One short query per fault, which the linter would spread over seven lines. It also sees only some of them.
-- noqa: disable=aliasing.expression,layout.indent,layout.select_targets,layout.keyword_newline,references.qualification,ST03
{% set settings = study() %}

with

cohort as not materialized (select * from {{ ref('cohort') }}),

counted_events as not materialized (
    select * from {{ ref('stg_events') }} where outcome_number = 1 and (event_date is null or event_date <= date '1900-01-01')
),

outcome as (select * from {{ source('raw', 'study_outcomes') }} where outcome_number = 1),

-- One row per fault and source row.
faults (fault, relation, column_alias, source_row) as (
    select 'no_id', 'subjects', 'subject_id', source_row from cohort where subject_id is null
    union all
    select 'repeated_row', relation, 'subject_id', source_row from {{ ref('stg_repeated_rows') }} where is_copy and not is_conflicting

    {% for relation in settings.joined + settings.events %}
        union all
        select 'not_a_subject', '{{ relation }}', 'subject_id', row_number
        from {{ raw_table(relation) }} anti join {{ raw_table('subjects') }} using (subject_id)
        union all
        select 'respelled_id', '{{ relation }}', 'subject_id', row_number
        from {{ raw_table(relation) }} anti join {{ raw_table('subjects') }} using (subject_id)
        where ltrim({{ as_code('subject_id') }}, '0') in (select ltrim({{ as_code('subject_id') }}, '0') from {{ raw_table('subjects') }})
    {% endfor %}

    {% if settings.records %}
        union all
        select * from {{ ref('record_faults') }}
    {% endif %}
    {% for table in settings.records.tables if settings.records.has_events %}
        union all
        select distinct if(is_event_date_unknown, 'unknown_event_date', 'undated_event'), {{ place(table.date) }}
        from counted_events cross join outcome
        where date_alias = '{{ table.date.alias }}' and not is_event_date_filled and undated_events is null
    {% endfor %}

    {% for column in settings.columns if not column.is_other %}
        {% set value = 'event_date' if column.role == 'events_date' else column.alias %}
        {% set typed = "(from counted_events where date_alias = '%s')" % column.alias if column.role == 'events_date' else 'cohort' %}
        {% if column.kind != 'text' %}
            union all
            select 'unreadable', {{ place(column) }} from {{ typed }} where is_{{ value }}_filled and {{ value }} is null
        {% elif column.stray_values %}
            union all
            select 'error_cell', {{ place(column, 'row_number') }} from {{ raw_table(column.relation) }}
            where {{ cell(column) }} in ({{ literals(column.stray_values) }})
        {% endif %}

        {% if column.role in ('event_date', 'competing_date', 'events_date', 'exposure_date') %}
            union all
            select 'stand_in_date', {{ place(column) }} from {{ typed }} where {{ value }} between date '1899-12-30' and date '1900-01-01'
        {% endif %}
        {% if column.role in ('event_date', 'competing_date', 'events_date') and column.unknown_markers %}
            union all
            select 'unknown_event_date', {{ place(column) }} from {{ typed }} cross join outcome
            where is_{{ value }}_unknown and undated_events is null and subject_id in (select subject_id from cohort where is_eligible)
        {% endif %}
        {% if column.role in ('last_seen', 'censor_date') %}
            union all
            select 'end_before_start', {{ place(column) }} from cohort where is_eligible and {{ value }} < start_date
        {% endif %}

        {% if column.role == 'event' %}
            union all
            select 'unknown_event', {{ place(column) }} from cohort where is_eligible and {{ value }}_meaning = 'unknown'
        {% elif column.role == 'time' %}
            union all
            select 'negative_time', {{ place(column) }} from cohort where is_eligible and {{ value }} < 0 and {{ value }} = follow_up_time
        {% elif column.role == 'start' %}
            union all
            select 'stand_in_date', {{ place(column) }} from cohort
            where is_eligible and start_date between date '1899-12-30' and date '1900-01-01'
            union all
            select 'start_after_study_end', {{ place(column) }} from cohort cross join outcome where is_eligible and start_date > study_end
            union all
            select 'no_end', 'subjects', '{{ value }}', source_row from cohort
            where is_eligible and start_date is not null and end_date is null and not has_undated_event
        {% elif column.role == 'last_seen' %}
            union all
            select 'event_after_last_seen', {{ place(column) }} from cohort where is_included and (event or competing) and end_date > last_seen_date
            union all
            select 'never_seen', 'subjects', '{{ value }}', source_row from cohort where is_included and not (event or competing) and {{ value }} is null
        {% elif column.role == 'censor_date' %}
            union all
            select 'unknown_censor_date', {{ place(column) }} from cohort where is_eligible and is_{{ value }}_unknown
        {% elif column.role == 'events_type' %}
            union all
            select 'untyped_event', {{ place(column, 'row_number') }} from {{ raw_table(column.relation) }} where {{ cell(column) }} is null
        {% elif column.role == 'events_date' %}
            union all
            select 'undated_event', {{ place(column) }} from {{ typed }} cross join outcome
            where not is_event_date_filled and not is_event_date_unknown and undated_events is null
        {% elif column.role == 'include' %}
            union all
            select 'no_value_for_rule', 'subjects', '{{ value }}', source_row from cohort
            where exclusion = '{{ value }}' and {{ value }} is null
        {% elif column.role == 'covariate' and column.kind == 'date' %}
            -- A date of birth may be that old, but then so are others.
            union all
            select 'stand_in_date', {{ place(column) }} from cohort
            where
                is_eligible and {{ value }} between date '1899-12-30' and date '1900-01-01'
                and not exists (select 1 from cohort where {{ value }} between date '1900-01-02' and date '1900-12-31')
        {% endif %}
    {% endfor %}
)

select fault, relation, column_alias, count(*) as row_count, min(source_row, 5) as first_rows from faults
group by all
union all
-- Rows that share an id are listed together.
select 'conflicting_row', relation, 'subject_id', count(*), min_by(source_row, (first_source_row, source_row), 5)
from {{ ref('stg_repeated_rows') }}
where is_conflicting
group by relation
