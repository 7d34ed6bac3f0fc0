{% set periods = study().records.periods %}

select
    periods.subject_id,
    {{ landed_value(periods.first) }} as first_day,
    {{ landed_value(periods.last) }} as last_day,
    {{ cell(periods.first) }} is not null as is_first_day_filled,
    -- Insurers write the last day of 9999 for a period that lasts.
    coalesce(
        not regexp_matches(cast({{ cell(periods.last) }} as varchar), '(?i)^(9999.?12.?31|(12.?31|31.?(12|dec)).?9999)'),
        false
    ) as is_last_day_filled,
    periods.row_number as source_row
from {{ raw_table('periods') }} as periods
