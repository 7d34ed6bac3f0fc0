{{ config(materialized='table') }}

-- One short query per fault, as in cohort_faults.
-- noqa: disable=aliasing.expression,layout.indent,layout.select_targets,layout.keyword_newline,references.qualification
-- depends_on: {{ ref('int_starts') }}
{% set settings = study() %}
{% set records = settings.records %}

with

subjects as (select subject_id from {{ raw_table('subjects') }}),

strangers as materialized (
    select '' as relation, '' as subject_id, 0 as source_row where false
    {% for relation in records.relations %}
        union all
        select '{{ relation }}', subject_id, row_number from {{ raw_table(relation) }} anti join subjects using (subject_id)
    {% endfor %}
),

{% if records.tables %}
    -- A fault in a row that the study does not use, such as the result of another test, is no fault.
    -- One that only an other outcome uses is under other_faults.
    odd_rows as materialized (
        select
            records.*,
            code_list in (select code_list from {{ source('raw', 'study_events') }}) as is_event,
            exists(
                select 1 from {{ source('raw', 'study_windows') }} as windows
                where
                    windows.code_list = codes.code_list and windows.summary not in ('any', 'count')
                    and (windows.unit is null or {{ as_code('windows.unit') }} = records.unit)
            ) as needs_value
        from {{ ref('stg_records') }} as records
        inner join {{ ref('stg_record_codes') }} as codes using (relation, spelling)
        semi join subjects using (subject_id)
        where
            not starts_with(code_list, 'other_outcomes.')
            and (record_date is null or record_date <= date '1900-01-01' or (is_value_filled and measured is null))
    ),
{% endif %}

{% if records.periods %}
    periods as (select * from {{ ref('stg_periods') }} semi join subjects using (subject_id)),
{% endif %}

faults (fault, relation, column_alias, source_row) as (
    select 'not_a_subject', relation, 'subject_id', source_row from strangers
    union all
    select 'respelled_id', relation, 'subject_id', source_row from strangers
    where subject_id in (
        select subject_id from (select distinct subject_id from strangers) as ids
        where ltrim({{ as_code('subject_id') }}, '0') in (select ltrim({{ as_code('subject_id') }}, '0') from subjects)
    )
    {% if records.tables %}
        union all
        select distinct 'unreadable', relation, relation || '_date', source_row from odd_rows where is_date_filled and record_date is null
        union all
        select distinct 'unreadable', relation, relation || '_value', source_row from odd_rows
        where needs_value and is_value_filled and measured is null
        union all
        select distinct 'stand_in_date', relation, relation || '_date', source_row from odd_rows
        where record_date between date '1899-12-30' and date '1900-01-01'
        union all
        select distinct 'undated_record', relation, relation || '_date', source_row from odd_rows where not is_date_filled and not is_event
    {% endif %}
    {% if records.periods %}
        union all
        select 'unreadable', 'periods', 'periods_from', source_row from periods where is_first_day_filled and first_day is null
        union all
        select 'unreadable', 'periods', 'periods_to', source_row from periods where is_last_day_filled and last_day is null
        union all
        select 'stand_in_date', 'periods', 'periods_from', source_row from periods
        where first_day between date '1899-12-30' and date '1900-01-01'
        union all
        select 'impossible_period', 'periods', 'periods_from', source_row from periods where not is_first_day_filled or last_day < first_day
    {% endif %}
    {% for column in settings.columns if column.role == 'since' %}
        union all
        select 'since_after_start', {{ place(column, none if 'joined' in column.relation else 'row_number') }} from {{ ref('int_starts') }}
        where exclusion is null and {{ column.alias }} > {{ 'started_on' if column.kind == 'date' else 'year(started_on)' }}
    {% endfor %}
)

select * from faults
