{#
    Which columns the study has, and how each is spelled. Its rules are rows in the other settings tables.
    None of this is a var, because dbt renders vars as Jinja. Column names arrive as safe aliases, and
    every other value from a user goes through literal().
#}
{% macro study() %}
    {% if not execute %}
        {# Parsing and linting have no warehouse, so they see this example. #}
        {% set spelled = {'relation': 'subjects', 'decimal': '.', 'na_values': [], 'date_formats': []} %}
        {{ return({
            'joined': ['joined_1'],
            'events': ['events'],
            'columns': [
                dict(spelled, alias='exposure_value', role='exposure', kind='text', other_meaning='other'),
                dict(spelled, alias='start_date', role='start', kind='date'),
                dict(spelled, alias='include_1', role='include', kind='number'),
                dict(spelled, alias='event_date', role='events_date', kind='date', relation='events'),
                dict(spelled, alias='other_1_time', role='time', kind='number', is_other=true),
            ],
            'required': ['x1'],
            'records': {
                'relations': ['records_1'],
                'tables': [{'relation': 'records_1', 'date': dict(spelled, relation='records_1', alias='records_1_date', kind='date')}],
                'periods': {
                    'first': dict(spelled, relation='periods', alias='periods_from', kind='date'),
                    'last': dict(spelled, relation='periods', alias='periods_to', kind='date'),
                },
                'has_vocabulary': true,
                'has_events': true,
                'washout_days': 1,
                'joined': ['joined_1'],
                'windows': [1],
                'derived': [{'alias': 'x1', 'kind': 'number', 'summary': 'count', 'number': 1}],
            },
            'outcomes': [{'number': 1, 'start': ['start_date']}],
        }) }}
    {% endif %}
    {{ return(fromjson(run_query('select settings from raw.study').rows[0][0])) }}
{% endmacro %}


{# A study may join any number of tables to its subjects. They are declared as one source with it, as are its records tables. #}
{% macro raw_table(relation) -%}
    {%- if relation == 'int_derived' -%}
        {{ ref('int_derived') }}
    {%- else -%}
        {%- set kinds = {'events': 'events', 'records': 'records', 'periods': 'periods', 'concept': 'vocabulary'} -%}
        {{ source('raw', kinds.get(relation.split('_')[0], 'subjects')).replace_path(identifier=relation) }}
    {%- endif -%}
{%- endmacro %}


{% macro literal(text) -%}
    '{{ text | string | replace("'", "''") }}'
{%- endmacro %}


{% macro literals(texts) -%}
    {% for text in texts %}{{ literal(text) }}{{ ', ' if not loop.last }}{% endfor %}
{%- endmacro %}


{% macro generate_schema_name(custom_schema_name, node) -%}
    {{ custom_schema_name or target.schema }}
{%- endmacro %}
