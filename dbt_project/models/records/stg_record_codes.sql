{{ config(materialized='table') }}

{% set records = study().records %}

with

counted as (
    select
        relation,
        spelling,
        count(*) as row_count
    from {{ ref('stg_records') }}
    group by all
),

spellings as (
    {% for table in records.tables %}
        {% set decimal = table.code.decimal if table.code else '.' %}
        {{ 'union all' if not loop.first }}
        select
            *,
            {{ as_code('spelling', decimal) }} as code,
            translate(lower(nfc_normalize(spelling)), '.{{ decimal }}', '') as undotted
        from counted
        where relation = '{{ table.relation }}'
    {% endfor %}
),

lists as (select * from {{ source('raw', 'study_code_lists') }}),

-- A concept takes in itself, whether or not the vocabulary lists it as its own descendant.
whole_codes as (
    select
        relation,
        code_list,
        as_written,
        {{ as_code('study_value') }} as code
    from lists
    where not is_prefix
    {% if records.has_vocabulary %}
        union
        select
            lists.relation,
            lists.code_list,
            lists.as_written,
            family.descendant_concept_id
        from lists
        inner join {{ raw_table('concept_ancestor') }} as family on lists.study_value = family.ancestor_concept_id
    {% endif %}
),

named as (
    select
        spellings.relation,
        spellings.spelling,
        whole_codes.code_list,
        whole_codes.as_written
    from spellings
    inner join whole_codes using (relation, code)
    union all
    select
        spellings.relation,
        spellings.spelling,
        lists.code_list,
        lists.as_written
    from spellings
    inner join lists on spellings.relation = lists.relation and lists.is_prefix
    where starts_with(spellings.undotted, replace(lower(nfc_normalize(lists.study_value)), '.', ''))
)

select
    spellings.relation,
    spellings.spelling,
    spellings.row_count,
    named.code_list,
    list(named.as_written) as study_values
from spellings
left join named using (relation, spelling)
group by all
