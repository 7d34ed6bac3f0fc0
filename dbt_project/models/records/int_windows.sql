{{ config(materialized='table') }}

with

counted_codes as (
    select
        codes.relation,
        codes.spelling,
        windows.window_number,
        windows.summary,
        windows.days_before,
        windows.summary not in ('any', 'count') as needs_value,
        {{ as_code('windows.unit') }} as unit
    from {{ ref('stg_record_codes') }} as codes
    inner join {{ source('raw', 'study_windows') }} as windows using (code_list)
    group by all
),

-- The one pass over the records. A window ends the day before the start.
sums as (
    select
        starts.start_number,
        codes.window_number,
        codes.summary,
        case when codes.summary = 'last' then records.record_date end as latest_day,
        count(*) as row_count,
        min(records.measured) as lowest,
        max(records.measured) as highest,
        favg(records.measured) as average
    from {{ ref('stg_records') }} as records
    inner join counted_codes as codes using (relation, spelling)
    inner join {{ ref('int_starts') }} as starts using (subject_id)
    where
        starts.started_on - records.record_date between 1 and coalesce(codes.days_before, 1000000)
        and (records.measured is not null or not codes.needs_value)
        and (codes.unit is null or codes.unit = records.unit)
    group by all
),

results as (
    select
        start_number,
        window_number,
        latest_day,
        case
            when summary = 'any' then 1
            when summary = 'count' then row_count
            when summary = 'max' then highest
            when summary = 'min' or lowest = highest then lowest
            -- Twelve digits, so that the order in which rows were added up reaches no figure.
            else round(average, 11 - cast(floor(log10(greatest(abs(lowest), abs(highest)))) as integer))
        end as derived_value
    from sums
)

select start_number, window_number, derived_value from results
where latest_day is null
union all
select start_number, window_number, arg_max(derived_value, latest_day) from results
where latest_day is not null
group by all
