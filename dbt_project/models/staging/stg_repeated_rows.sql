{{ config(materialized='table') }}

{% set settings = study() %}

with

all_rows as not materialized (
    {% for relation in ['subjects'] + settings.joined %}
        {{ 'union all' if not loop.first }}
        select
            '{{ relation }}' as relation,
            subject_id,
            row_number as source_row,
            row_hash
        from {{ raw_table(relation) }}
    {% endfor %}
),

repeated_ids as (
    select
        relation,
        subject_id
    from all_rows
    where subject_id is not null
    group by relation, subject_id
    having count(*) > 1
),

repeated_rows as (
    select all_rows.* from all_rows
    inner join repeated_ids using (relation, subject_id)
),

rule_cells (relation, column_alias, source_row, spelling, quantity) as (
    select * from (values ('', '', 0, '', 0))
    where false
    {% for column in settings.columns if column.role == 'include' and column.relation != 'int_derived' %}
        union all
        select {{ place(column, 'row_number') }}, {{ cell(column) }}, {{ as_quantity(column, as_typed(column)) }}
        from {{ raw_table(column.relation) }}
        where row_number in (select repeats.source_row from repeated_rows as repeats)
    {% endfor %}
),

-- An unreadable cell fails no rule, so that it is reported and not dropped.
failed_rules as (
    select
        cells.relation,
        cells.source_row,
        min(rules.rule_number) as failed_rule
    from rule_cells as cells
    inner join {{ source('raw', 'study_rules') }} as rules using (column_alias)
    left join {{ ref('stg_codes') }} as codes using (column_alias, spelling)
    where cells.spelling is null or codes.meaning != 'included' or cells.quantity < rules.low or cells.quantity > rules.high
    group by all
),

judged_rows as (
    select
        repeated_rows.*,
        failed_rules.failed_rule
    from repeated_rows
    left join failed_rules using (relation, source_row)
)

-- Of a subject's rows, the one that gets furthest through the rules is kept.
select
    relation,
    source_row,
    row_number() over (same_id order by failed_rule desc nulls first, source_row asc) > 1 as is_extra,
    source_row > min(source_row) over (partition by relation, subject_id, row_hash) as is_copy,
    failed_rule is null and min(row_hash) over same_fate != max(row_hash) over same_fate as is_conflicting,
    min(source_row) over same_id as first_source_row,
    failed_rule
from judged_rows
window
    same_id as (partition by relation, subject_id),
    same_fate as (partition by relation, subject_id, failed_rule)
