{{ config(materialized='table') }}

-- depends_on: {{ ref('stg_codes') }}
{% set settings = study() %}

with

all_rows as (
    {% for relation in ['subjects'] + settings.joined %}
        {{ 'union all' if not loop.first }}
        select
            '{{ relation }}' as relation,
            subject_id,
            row_number as source_row,
            row_hash,
            {{ first_failed_rule(settings, relation) }} as failed_rule
        from {{ source('raw', 'subjects') if loop.first else 'raw.' ~ relation }}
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
from repeated_rows
window
    same_id as (partition by relation, subject_id),
    same_fate as (partition by relation, subject_id, failed_rule)
