{# These take any number of columns, or none. least() skips nulls, so an empty date never hides another. #}
{% macro earliest(aliases) -%}
    least({% for alias in aliases %}{{ alias }}, {% endfor %}cast(null as date))
{%- endmacro %}


{% macro first_filled(aliases, type, suffix='') -%}
    coalesce({% for alias in aliases %}{{ alias }}{{ suffix }}, {% endfor %}cast(null as {{ type }}))
{%- endmacro %}


{% macro any_unknown(aliases) -%}
    ({% for alias in aliases %}is_{{ alias }}_unknown or {% endfor %}false)
{%- endmacro %}


{# Whether a date's cell says that the thing happened, but not when. #}
{% macro is_marked_unknown(column) -%}
    coalesce({{ column.relation }}.{{ column.alias }} in ({{ literals(column.unknown_markers or []) or 'null' }}), false)
{%- endmacro %}


{# A number, or a date as days since 1970, to compare with a rule's bounds. Text has none. #}
{% macro as_quantity(column, value) -%}
    cast({{ {'number': value, 'date': value ~ " - date '1970-01-01'", 'text': 'null'}[column.kind] }} as double)
{%- endmacro %}


{# Where a fault is: the table, the column and the row. A joined table has row numbers of its own. #}
{% macro place(column, row=none) -%}
    '{{ column.relation }}', '{{ column.alias }}', {{ row or (column.relation ~ '_row' if 'joined' in column.relation else 'source_row') }}
{%- endmacro %}
