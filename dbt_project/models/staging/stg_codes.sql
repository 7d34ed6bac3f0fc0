{{ config(materialized='table') }}

-- depends_on: {{ source('raw', 'events') }}
-- depends_on: {{ ref('int_derived') }}
{% set columns = study().columns | selectattr('kind', 'eq', 'text') | list %}

with

spellings (column_alias, spelling, shown, code, undotted, other_meaning, row_count) as (
    select * from (values ('', '', '', '', '', '', 0))
    where false
    {% for column in columns %}
        union all
        select
            '{{ column.alias }}' as column_alias,
            spelling,
            {{ without_zero_decimals('spelling', column.decimal) }} as shown,
            {{ as_code('spelling', column.decimal) }} as code,
            translate(lower(nfc_normalize(spelling)), '.{{ column.decimal }}', '') as undotted,
            '{{ column.other_meaning }}' as other_meaning,
            count(*) as row_count
        from (select {{ cell(column) }} as spelling from {{ raw_table(column.relation) }})
        where spelling is not null
        group by spelling
    {% endfor %}
),

named_codes as (
    select
        column_alias,
        {{ as_code('study_value') }} as code,
        meaning,
        as_written,
        code_list
    from {{ source('raw', 'study_values') }}
    where not is_prefix
    union
    select
        spellings.column_alias,
        spellings.code,
        prefixes.meaning,
        prefixes.as_written,
        prefixes.code_list
    from spellings
    inner join {{ source('raw', 'study_values') }} as prefixes
        on spellings.column_alias = prefixes.column_alias and prefixes.is_prefix
    where starts_with(spellings.undotted, replace(lower(nfc_normalize(prefixes.study_value)), '.', ''))
),

named_in_study as (
    select
        column_alias,
        code,
        case when count(distinct meaning) > 1 then 'conflicting' else min(meaning) end as meaning,
        list(as_written) as study_values,
        list(distinct code_list) as code_lists
    from named_codes
    group by all
)

select
    spellings.column_alias,
    spellings.spelling,
    spellings.code,
    spellings.undotted,
    spellings.row_count,
    named_in_study.study_values,
    named_in_study.code_lists,
    first_value(spellings.shown) over (
        partition by spellings.column_alias, spellings.code
        order by spellings.row_count desc, spellings.spelling asc
    ) as level,
    coalesce(named_in_study.meaning, spellings.other_meaning) as meaning
from spellings
left join named_in_study
    on spellings.column_alias = named_in_study.column_alias and spellings.code = named_in_study.code
