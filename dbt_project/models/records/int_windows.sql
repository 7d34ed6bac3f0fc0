{# DuckDB takes the join with the codes to leave few records, and would then hold them all in memory. #}
{{ config(
    materialized='table',
    pre_hook="set disabled_optimizers = 'join_order,build_side_probe_side,cte_filter_pusher'",
    post_hook='reset disabled_optimizers'
) }}

with

counted_codes as (
    select distinct
        codes.relation,
        codes.spelling,
        windows.window_number,
        coalesce(windows.days_before, 1000000) as days_before,
        windows.summary = 'last' as needs_day,
        windows.summary not in ('any', 'count') as needs_value,
        {{ as_code('windows.unit') }} as unit
    from {{ ref('stg_record_codes') }} as codes
    inner join {{ source('raw', 'study_windows') }} as windows using (code_list)
),

-- The one pass over the records. A window ends the day before the start.
matched as materialized (
    select
        starts.start_number,
        codes.window_number,
        case when codes.needs_day then records.record_date end as measured_on,
        case when codes.needs_value then records.measured end as measured
    from {{ ref('stg_records') }} as records
    inner join counted_codes as codes using (relation, spelling)
    inner join {{ ref('int_starts') }} as starts using (subject_id)
    where
        starts.started_on - records.record_date between 1 and codes.days_before
        and (records.measured is not null or not codes.needs_value)
        and (codes.unit is null or codes.unit = records.unit)
),

summaries as (
    select distinct
        window_number,
        summary
    from {{ source('raw', 'study_windows') }}
),

counts as (
    select
        start_number,
        window_number,
        count(*) as row_count
    from matched
    where measured is null
    group by all
),

-- `last` has a row for each day here, and the other summaries one in all.
sums as (
    select
        start_number,
        window_number,
        measured_on,
        min(measured) as lowest,
        max(measured) as highest,
        favg(measured) as average
    from matched
    where measured is not null
    group by all
),

measures as (
    select
        sums.*,
        case
            when summaries.summary = 'max' then sums.highest
            when summaries.summary = 'min' or sums.lowest = sums.highest then sums.lowest
            -- Twelve digits, so that the order in which rows were added up reaches no figure.
            else round(sums.average, 11 - cast(floor(log10(greatest(abs(sums.lowest), abs(sums.highest)))) as integer))
        end as derived_value
    from sums
    inner join summaries using (window_number)
)

select
    counts.start_number,
    counts.window_number,
    if(summaries.summary = 'any', 1, counts.row_count) as derived_value
from counts
inner join summaries using (window_number)
union all
select
    start_number,
    window_number,
    arg_max(derived_value, coalesce(measured_on, date '1970-01-01')) as derived_value
from measures
group by all
