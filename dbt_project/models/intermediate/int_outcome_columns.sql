with subjects as (select * from {{ ref('stg_subjects') }})

{% for outcome in study().outcomes %}
    {{ 'union all' if not loop.first }}
    select
        subject_id,
        source_row,
        {{ outcome.number }} as outcome_number,
        {{ first_filled(outcome.time, 'double') }} as given_time,
        {{ first_filled(outcome.event, 'varchar', '_meaning') }} as given_meaning,
        {{ earliest(outcome.start) }} as start_date,
        {{ earliest(outcome.last_seen) }} as last_seen_date,
        {{ earliest(outcome.censor_date) }} as censor_date,
        {{ earliest(outcome.event_date) }} as event_date,
        {{ earliest(outcome.competing_date) }} as competing_date,
        {{ any_unknown(outcome.event_date) }} as is_event_undated,
        {{ any_unknown(outcome.competing_date) }} as is_competing_undated
    from subjects
{% endfor %}
