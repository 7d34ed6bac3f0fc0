{{ config(materialized='table') }}

select
    records.subject_id,
    records.record_date as event_date,
    records.is_date_filled as is_event_date_filled,
    records.is_date_unknown as is_event_date_unknown,
    records.source_row,
    counted.*
from {{ ref('stg_records') }} as records
inner join {{ ref('stg_record_codes') }} as codes using (relation, spelling)
inner join {{ source('raw', 'study_events') }} as counted on codes.code_list = counted.code_list
