{#
    The study's settings, read from the warehouse. They are not vars, because dbt renders vars as Jinja.
    Column names arrive as safe aliases, and every other value from a user goes through literal().
#}
{% macro study() %}
    {% if not execute %}
        {{ return({'joined': [], 'columns': [], 'rules': [], 'has_dates': false}) }}
    {% endif %}
    {{ return(fromjson(run_query('select settings from raw.study').rows[0][0])) }}
{% endmacro %}


{% macro literal(text) -%}
    '{{ text | string | replace("'", "''") }}'
{%- endmacro %}


{% macro literals(texts) -%}
    {% for text in texts %}{{ literal(text) }}{{ ', ' if not loop.last }}{% endfor %}
{%- endmacro %}


{% macro generate_schema_name(custom_schema_name, node) -%}
    {{ custom_schema_name or target.schema }}
{%- endmacro %}
