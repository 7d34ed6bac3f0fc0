{# Strict casts from text. Each gives null for a cell that it cannot read. #}

{% macro cell(column) -%}
    {%- set text = column.relation ~ '.' ~ column.alias -%}
    {%- if column.na_values -%}
        case when {{ text }} not in ({{ literals(column.na_values) }}) then {{ text }} end
    {%- else -%}
        {{ text }}
    {%- endif -%}
{%- endmacro %}


{# try_cast alone would take nan, inf and 1_000. #}
{% macro as_number(column) -%}
    {%- set text = column.relation ~ '.' ~ column.alias -%}
    {%- set number -%}
        try_cast(
            {%- if column.thousands or column.decimal != '.' %}
            translate({{ cell(column) }}, {{ literal(column.decimal ~ column.thousands) }}, '.')
            {%- else %}
            {{ cell(column) }}
            {%- endif %} as double
        )
    {%- endset -%}
    case
        when isfinite({{ number }})
        {%- if column.number_pattern %} and regexp_full_match({{ text }}, {{ literal(column.number_pattern) }}){% endif %}
        then {{ number }}
    end
{%- endmacro %}


{# The range keeps out 'infinity', stand-ins such as 9999-12-31, and a two-digit year read as year 20. #}
{% macro as_date(column) -%}
    {%- set day -%}
        {%- if column.date_formats -%}
            cast(try_strptime({{ cell(column) }}, [{{ literals(column.date_formats) }}]) as date)
        {%- else -%}
            case when length({{ cell(column) }}) <= 10 then try_cast({{ cell(column) }} as date) end
        {%- endif -%}
    {%- endset -%}
    case when {{ day }} between date '1800-01-01' and date '2200-12-31' then {{ day }} end
{%- endmacro %}


{% macro as_typed(column) -%}
    {{ as_number(column) if column.kind == 'number' else as_date(column) }}
{%- endmacro %}


{# 1.0 is the code 1. Other zeros stay: 434.1 and 434.10 are different diagnoses, as are 0430 and 430. #}
{% macro without_zero_decimals(text, decimal='.') -%}
    regexp_replace(
        {% if decimal == ',' %}regexp_replace({{ text }}, '^(-?\d+),(\d+)$', '\1.\2'){% else %}{{ text }}{% endif %},
        '^(-?\d+)\.0*$', '\1'
    )
{%- endmacro %}


{% macro as_code(text, decimal='.') -%}
    regexp_replace(translate(lower(nfc_normalize({{ without_zero_decimals(text, decimal) }})), '‘’“”', '''''""'), '[\s\pZ]+', ' ', 'g')
{%- endmacro %}
