{% set settings = study() %}
{% set columns = settings.columns | rejectattr('relation', 'eq', 'events') | list %}

with

{% for column in columns if column.kind == 'text' %}
    codes_{{ column.alias }} as (
        select * from {{ ref('stg_codes') }}
        where column_alias = '{{ column.alias }}'
    ),
{% endfor %}

{% for relation in ['subjects'] + settings.joined %}
    {{ relation }} as (
        select * from {{ source('raw', 'subjects') if loop.first else 'raw.' ~ relation }}
        where row_number not in (
            select repeats.source_row from {{ ref('stg_repeated_rows') }} as repeats
            where repeats.relation = '{{ relation }}' and repeats.is_extra
        )
    ){{ ',' if not loop.last }}
{% endfor %}

select
    subjects.subject_id,
    {% for column in columns %}
        {% if column.kind != 'text' %}
            {{ as_typed(column) }} as {{ column.alias }},
            {{ is_unreadable(column) }} as is_{{ column.alias }}_unreadable,
        {% else %}
            codes_{{ column.alias }}.level as {{ column.alias }},
            {% if column.other_meaning %}
                codes_{{ column.alias }}.meaning as {{ column.alias }}_meaning,
            {% endif %}
        {% endif %}
    {% endfor %}
    {% for column in columns if column.role in ('event_date', 'censor_date', 'exposure_date') %}
        {{ is_marked_unknown(column) }} as is_{{ column.alias }}_unknown,
    {% endfor %}
    {% for relation in settings.joined %}
        {{ relation }}.row_number as {{ relation }}_row,
    {% endfor %}
    subjects.row_number as source_row
from subjects
{% for relation in settings.joined %}
    left join {{ relation }} on subjects.subject_id = {{ relation }}.subject_id
{% endfor %}
{% for column in columns if column.kind == 'text' %}
    left join codes_{{ column.alias }}
        on {{ column.relation }}.{{ column.alias }} = codes_{{ column.alias }}.spelling
{% endfor %}
