{{ config(materialized='table') }}

{% set records = study().records %}

with

windows as (
    {% if records.windows %}
        select
            {% for number in records.windows %}
                max(case when window_number = {{ number }} then derived_value end) as window_{{ number }},
            {% endfor %}
            start_number
        from {{ ref('int_windows') }}
        group by start_number
    {% else %}
        select 0 as start_number
    {% endif %}
)

select
    starts.subject_id,
    starts.row_number,
    {% for relation in records.joined %}
        starts.{{ relation }}_row,
    {% endfor %}
    {% for column in records.derived %}
        cast({{ derived_value(column) }} as {{ 'double' if column.kind == 'number' else 'varchar' }}) as {{ column.alias }},
    {% endfor %}
    starts.arm,
    starts.exclusion
from {{ ref('int_starts') }} as starts
left join windows using (start_number)
