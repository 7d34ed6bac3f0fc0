{{ config(materialized='table') }}

{% set relations = ['subjects'] + study().joined %}

with

all_rows as (
    select
        'subjects' as relation,
        subject_id,
        row_number as source_row,
        row_hash
    from {{ source('raw', 'subjects') }}
    {% for relation in relations[1:] %}
        union all
        select
            '{{ relation }}' as relation,
            subject_id,
            row_number as source_row,
            row_hash
        from raw.{{ relation }}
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

select
    relation,
    source_row,
    source_row > min(source_row) over same_id as is_extra,
    min(row_hash) over same_id != max(row_hash) over same_id as is_conflicting,
    min(source_row) over same_id as first_source_row
from repeated_rows
window same_id as (partition by relation, subject_id)
