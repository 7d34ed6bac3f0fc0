{# A column that its file types as a date or a number lands as one, so only its range is left to check. #}
{% macro landed_value(column) -%}
    {%- if not column.is_typed -%}
        {{ as_typed(column) }}
    {%- elif column.kind == 'date' -%}
        case when {{ cell(column) }} between date '1800-01-01' and date '2200-12-31' then {{ cell(column) }} end
    {%- else -%}
        case when isfinite({{ cell(column) }}) then {{ cell(column) }} end
    {%- endif -%}
{%- endmacro %}


{# One derived column, from int_starts and the windows. Without a start, each is missing. #}
{% macro derived_value(column) -%}
    {%- if column.summary in ('any', 'count') -%}
        case when started_on is not null then coalesce(window_{{ column.number }}, 0) end
    {%- elif column.summary == 'years_since' -%}
        case when since_{{ column.number }} <= started_on then (started_on - since_{{ column.number }}) / 365.25::double end
    {%- elif column.summary == 'age_by_year' -%}
        case when since_{{ column.number }} <= year(started_on) then year(started_on) - since_{{ column.number }} end
    {%- else -%}
        {{ {'cohort_start': 'started_on', 'period_end': 'observed_until'}.get(column.summary, 'window_' ~ column.number) }}
    {%- endif -%}
{%- endmacro %}
