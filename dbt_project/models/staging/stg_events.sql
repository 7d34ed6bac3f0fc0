{% set date = study().columns | selectattr('role', 'eq', 'events_date') | list %}

with

events as (
    select
        subject_id,
        event_type,
        {{ as_date(date[0]) if date else 'cast(null as date)' }} as event_date,
        {{ cell(date[0]) if date else 'null' }} is not null as is_event_date_filled,
        {{ is_marked_unknown(date[0]) if date else 'false' }} as is_event_date_unknown,
        row_number as source_row
    from {{ source('raw', 'events') }}
),

-- With no column of types, every row's type is null.
named_types (event_type, code_list) as (
    select
        spelling,
        unnest(code_lists) as code_list
    from {{ ref('stg_codes') }}
    where column_alias = 'event_type' and meaning != 'conflicting'
    union all
    values (null, 'every row')
)

select
    events.*,
    counted.*
from events
inner join named_types on events.event_type is not distinct from named_types.event_type
inner join {{ source('raw', 'study_events') }} as counted on named_types.code_list = counted.code_list
