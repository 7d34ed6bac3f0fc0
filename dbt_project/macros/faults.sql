{# One row of cohort_faults: how many rows of `source` meet `condition`, and which come first. #}
{% macro fault(name, relation, alias, source, condition, row_column='source_row') -%}
    select
        '{{ name }}' as fault,
        '{{ relation }}' as relation,
        '{{ alias }}' as column_alias,
        count(*) as row_count,
        min({{ row_column }}, 5) as first_rows
    from {{ source }}
    where {{ condition }}
{%- endmacro %}
