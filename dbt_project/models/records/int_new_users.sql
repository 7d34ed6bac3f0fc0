{{ config(materialized='table') }}

with

first_dates as (
    select
        records.subject_id,
        min(records.record_date) filter (where codes.code_list = 'exposure.exposed') as first_exposed,
        min(records.record_date) filter (where codes.code_list = 'exposure.unexposed') as first_unexposed,
        bool_or(records.record_date is null) as has_undated_row
    from {{ ref('stg_records') }} as records
    inner join {{ ref('stg_record_codes') }} as codes using (relation, spelling)
    where codes.code_list in ('exposure.exposed', 'exposure.unexposed')
    group by all
)

select
    subject_id,
    least(first_exposed, first_unexposed) as start_date,
    case
        when has_undated_row then 'undated_use'
        when first_exposed = first_unexposed then 'both_groups'
    end as exclusion,
    case
        when exclusion is null and start_date = first_exposed then 'exposed'
        when exclusion is null then 'unexposed'
    end as arm
from first_dates
