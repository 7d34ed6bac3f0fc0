{% set settings = study() %}

with

rule_cells (source_row, column_alias, is_empty, meaning, quantity) as (
    select * from (values (0, '', false, '', 0))
    where false
    {% for column in settings.columns if column.role == 'include' %}
        union all
        select
            source_row,
            '{{ column.alias }}' as column_alias,
            {{ column.alias }} is null as is_empty,
            {{ column.alias ~ '_meaning' if column.kind == 'text' else 'null' }} as meaning,
            {{ as_quantity(column, column.alias) }} as quantity
        from {{ ref('stg_subjects') }}
    {% endfor %}
),

failed_rules as (
    select
        cells.source_row,
        min(rules.rule_number) as failed_rule
    from rule_cells as cells
    inner join {{ source('raw', 'study_rules') }} as rules using (column_alias)
    where cells.is_empty or cells.meaning != 'included' or cells.quantity < rules.low or cells.quantity > rules.high
    group by all
),

arms as (
    select
        subjects.*,
        {% if settings.columns | selectattr('role', 'eq', 'exposure_date') | list %}
            case
                when subjects.exposure_date - subjects.start_date <= outcomes.landmark_days then 'exposed'
                when subjects.exposure_date - subjects.start_date > outcomes.landmark_days then 'unexposed'
                when subjects.exposure_date is null and not subjects.is_exposure_date_unknown then 'unexposed'
            end as arm
        {% elif settings.records.derived and not settings.records.start %}
            subjects.first_arm as arm
        {% else %}
            subjects.exposure_value_meaning as arm
        {% endif %}
    from {{ ref('stg_subjects') }} as subjects
    inner join {{ source('raw', 'study_outcomes') }} as outcomes on outcomes.outcome_number = 1
)

select
    arms.* exclude (arms.arm),
    case arms.arm when 'exposed' then true when 'unexposed' then false end as exposed,
    case
        {% if settings.records.derived %}
            when arms.start_exclusion is not null then arms.start_exclusion
        {% endif %}
        when failed_rules.failed_rule is not null then 'include_' || failed_rules.failed_rule
        when arms.arm = 'other' then 'other_exposure'
        when exposed is null then 'missing_exposure'
        {% for alias in settings.required %}
            when arms.{{ alias }} is null then 'missing_covariate'
        {% endfor %}
    end as exclusion
from arms
left join failed_rules using (source_row)
