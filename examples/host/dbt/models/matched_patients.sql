select
    pairs.pair_id,
    patients.*
from {{ source('statins', 'matched_pairs') }} as pairs
inner join {{ ref('patients') }} as patients
    on patients.patient_id in (pairs.exposed_id, pairs.unexposed_id)
