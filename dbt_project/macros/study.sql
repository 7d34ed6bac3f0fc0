{#
    The study's settings, read from the warehouse. They are not vars, because dbt renders vars as Jinja.
    Column names arrive as safe aliases, and every other value from a user goes through literal().
#}
{% macro study() %}
    {% if not execute %}
        {# Parsing and linting have no warehouse, so they see this example. #}
        {% set spelled = {'relation': 'subjects', 'decimal': '.', 'na_values': [], 'date_formats': []} %}
        {{ return({
            'joined': ['joined_1'],
            'columns': [
                dict(spelled, alias='exposure_value', role='exposure', kind='text', other_meaning='other'),
                dict(spelled, alias='start_date', role='start', kind='date'),
            ],
            'rules': [{'alias': 'include_1', 'relation': 'subjects', 'has_values': true, 'min': 1, 'max': 2, 'type': 'double'}],
            'required': ['x1'],
            'has_dates': true,
            'event_dates': [],
            'censor_dates': [],
            'study_end': none,
            'days_per_unit': 1,
            'times': ['time_value'],
            'lag_days': 1,
            'lookback_days': 1,
            'landmark_days': 1,
        }) }}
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
