{% set settings = study() %}
{% set columns = settings.columns | rejectattr('relation', 'in', settings.events) | list %}

with

{% for relation in ['subjects'] + settings.joined %}
    {{ relation }} as (
        select * from {{ raw_table(relation) }}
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
            {{ cell(column) }} is not null as is_{{ column.alias }}_filled,
        {% else %}
            codes_{{ column.alias }}.level as {{ column.alias }},
            {% if column.other_meaning %}
                codes_{{ column.alias }}.meaning as {{ column.alias }}_meaning,
            {% endif %}
        {% endif %}
    {% endfor %}
    {% for column in columns if column.kind == 'date' %}
        {{ is_marked_unknown(column) }} as is_{{ column.alias }}_unknown,
    {% endfor %}
    {% for relation in settings.joined %}
        {{ relation }}.row_number as {{ relation }}_row,
    {% endfor %}
    {% if settings.records.derived %}
        int_derived.arm as first_arm,
        int_derived.exclusion as start_exclusion,
    {% endif %}
    subjects.row_number as source_row
from subjects
{% for relation in settings.joined %}
    left join {{ relation }} on subjects.subject_id = {{ relation }}.subject_id
{% endfor %}
{% if settings.records.derived %}
    left join {{ ref('int_derived') }}
        on
            subjects.row_number = int_derived.row_number
            {% for relation in settings.records.joined %}
                and {{ relation }}.row_number is not distinct from int_derived.{{ relation }}_row
            {% endfor %}
{% endif %}
{% for column in columns if column.kind == 'text' %}
    left join {{ ref('stg_codes') }} as codes_{{ column.alias }}
        on
            codes_{{ column.alias }}.column_alias = '{{ column.alias }}'
            and {{ column.relation }}.{{ column.alias }} = codes_{{ column.alias }}.spelling
{% endfor %}
