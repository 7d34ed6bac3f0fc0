select
    rowid as subject_number,
    subject_id,
    exposed,
    follow_up_time,
    event,
    competing,
    is_at_study_end
from {{ ref('cohort') }}
where is_included
