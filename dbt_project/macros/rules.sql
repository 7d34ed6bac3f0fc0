{# Whether a row fails an eligibility rule, given its value and what that value means. #}
{% macro fails(rule, value, meaning) -%}
    (
        {{ value }} is null
        {%- if rule.has_values %} or {{ meaning }} != 'included'{% endif %}
        {%- if rule.min is not none %} or {{ value }} < cast({{ literal(rule.min) }} as {{ rule.type }}){% endif %}
        {%- if rule.max is not none %} or {{ value }} > cast({{ literal(rule.max) }} as {{ rule.type }}){% endif %}
    )
{%- endmacro %}


{# The same for a row of a raw table. An unreadable cell fails no rule, so that it is reported. #}
{% macro raw_row_fails(rule, column) -%}
    {%- if rule.has_values -%}
        coalesce({{ cell(column) }} not in (
            select spelling from {{ ref('stg_codes') }} where column_alias = '{{ rule.alias }}' and meaning = 'included'
        ), true)
    {%- else -%}
        {{ fails(rule, as_typed(column), none) }} and not {{ is_unreadable(column) }}
    {%- endif -%}
{%- endmacro %}


{% macro first_failed_rule(settings, relation) -%}
    case
        when false then 0
        {%- for rule in settings.rules %}
        {%- for column in settings.columns if column.alias == rule.alias and column.relation == relation %}
        when {{ raw_row_fails(rule, column) }} then {{ rule.number }}
        {%- endfor %}
        {%- endfor %}
    end
{%- endmacro %}


{# Whether a date's cell says that the thing happened, but not when. #}
{% macro is_marked_unknown(column) -%}
    {%- if column.unknown_markers -%}
        coalesce({{ column.relation }}.{{ column.alias }} in ({{ literals(column.unknown_markers) }}), false)
    {%- else -%}
        false
    {%- endif -%}
{%- endmacro %}
