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


{# Whether an id would be a subject's but for case, leading zeros or a zero decimal. #}
{% macro resembles_a_subject(relation) -%}
    ltrim({{ as_code(relation ~ '.subject_id') }}, '0') in (
        select ltrim({{ as_code('known.subject_id') }}, '0') from raw.subjects as known
    )
{%- endmacro %}
