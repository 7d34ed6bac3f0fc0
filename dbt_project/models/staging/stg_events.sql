-- depends_on: {{ ref('stg_codes') }}
{% set columns = study().columns %}
{% set date = columns | selectattr('role', 'eq', 'events_date') | list %}
{% set has_type = columns | selectattr('role', 'eq', 'events_type') | list %}

select
    events.subject_id,
    {{ as_date(date[0]) if date else 'cast(null as date)' }} as event_date,
    {{ is_unreadable(date[0]) if date else 'false' }} as is_event_date_unreadable,
    {{ is_marked_unknown(date[0]) if date else 'false' }} as is_event_date_unknown,
    events.row_number as source_row
from {{ source('raw', 'events') }} as events
{% if has_type %}
    where events.event_type in (
        select codes.spelling from {{ ref('stg_codes') }} as codes
        where codes.column_alias = 'event_type' and codes.meaning = 'event'
    )
{% endif %}
