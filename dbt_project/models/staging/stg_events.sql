with

-- Each outcome names the columns by which it reads a table. Those that name the same ones share a reading.
events as (
    select
        '' as date_alias,
        subject_id,
        '' as event_type,
        cast(null as date) as event_date,
        false as is_event_date_filled,
        false as is_event_date_unknown,
        row_number as source_row
    from {{ source('raw', 'events') }}
    where false
    {% for date in study().columns if date.role == 'events_date' %}
        union all
        select
            '{{ date.alias }}' as date_alias,
            subject_id,
            {{ date.type_alias or 'null' }} as event_type,
            {{ as_date(date) }} as event_date,
            {{ cell(date) }} is not null as is_event_date_filled,
            {{ is_marked_unknown(date) }} as is_event_date_unknown,
            row_number as source_row
        from {{ raw_table(date.relation) }}
    {% endfor %}
),

-- With no column of types, every row's type is null.
named_types (event_type, code_list) as (
    select
        spelling,
        unnest(code_lists) as code_list
    from {{ ref('stg_codes') }}
    union all
    values (null, 'every row')
),

counted as (
    select * from {{ source('raw', 'study_events') }}  -- noqa: RF02
    inner join named_types using (code_list)
)

select
    events.*,
    counted.* exclude (date_alias, event_type)  -- noqa: RF02
from events
inner join counted on events.date_alias = counted.date_alias and events.event_type is not distinct from counted.event_type
{% if study().records.has_events %}
    union all by name
    select * from {{ ref('int_record_events') }}
{% endif %}
