{% set periods = study().records.periods %}

select
    periods.subject_id,
    {{ landed_value(periods.first) }} as first_day,
    {{ landed_value(periods.last) }} as last_day,
    {{ cell(periods.first) }} is not null as is_first_day_filled,
    {{ cell(periods.last) }} is not null as is_last_day_filled,
    periods.row_number as source_row
from {{ raw_table('periods') }} as periods
