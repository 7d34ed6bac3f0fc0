unit_tests:
  - name: follow_up_stops_at_the_earliest_date
    model: int_follow_up
    overrides:
      macros:
        study:
          has_dates: true
          has_last_seen: true
          lookback_days: null
          event_dates: [event_date_1]
          censor_dates: [censor_date_1]
          study_end: "2020-01-31"
          days_per_unit: 1
    given:
      - input: ref('stg_subjects')
        format: sql
        rows: |
          select
              subject_id,
              date '2020-01-01' as start_date,
              cast(died as date) as event_date_1,
              false as is_event_date_1_unknown,
              cast(moved as date) as censor_date_1,
              cast(seen as date) as last_seen_date
          from (values
              ('no event', null, null, '2020-01-11'),
              ('seen after the study ends', null, null, '2020-03-01'),
              ('event on the start', '2020-01-01', null, '2020-01-11'),
              ('event before the start', '2019-12-31', null, '2020-01-11'),
              ('event on the censoring day', '2020-01-06', '2020-01-06', '2020-01-11'),
              ('event after the censoring day', '2020-01-07', '2020-01-06', '2020-01-11'),
              ('event on the last day of the study', '2020-01-31', null, '2020-01-31'),
              ('event after the study ends', '2020-02-01', null, '2020-02-01'),
              ('event after last seen', '2020-01-21', null, '2020-01-11'),
              ('strokes before death', '2020-01-21', null, '2020-01-21'),
              ('stroke with no date', null, null, '2020-01-11')
          ) as subjects (subject_id, died, moved, seen)
      - input: ref('stg_events')
        format: sql
        rows: |
          select subject_id, cast(day as date) as event_date
          from (values
              ('strokes before death', '2020-01-09'),
              ('strokes before death', '2020-01-04'),
              ('stroke with no date', null)
          ) as events (subject_id, day)
    expect:
      rows:
        - {subject_id: no event, follow_up_time: 10, event: false, has_prior_event: false}
        - {subject_id: seen after the study ends, follow_up_time: 30, event: false, has_prior_event: false}
        - {subject_id: event on the start, follow_up_time: 0, event: true, has_prior_event: false}
        - {subject_id: event before the start, follow_up_time: -1, event: true, has_prior_event: true}
        - {subject_id: event on the censoring day, follow_up_time: 5, event: true, has_prior_event: false}
        - {subject_id: event after the censoring day, follow_up_time: 5, event: false, has_prior_event: false}
        - {subject_id: event on the last day of the study, follow_up_time: 30, event: true, has_prior_event: false}
        - {subject_id: event after the study ends, follow_up_time: 30, event: false, has_prior_event: false}
        - {subject_id: event after last seen, follow_up_time: 20, event: true, has_prior_event: false}
        - {subject_id: strokes before death, follow_up_time: 3, event: true, has_prior_event: false}
        - {subject_id: stroke with no date, follow_up_time: null, event: false, has_prior_event: false}

  - name: follow_up_is_in_the_unit_of_the_study
    model: int_follow_up
    overrides:
      macros:
        study:
          has_dates: true
          has_last_seen: true
          lookback_days: null
          event_dates: []
          censor_dates: []
          study_end: null
          days_per_unit: 30.4375
    given:
      - input: ref('stg_subjects')
        format: sql
        rows: |
          select subject_id, date '2016-01-01' as start_date, cast(seen as date) as last_seen_date
          from (values ('four years', '2020-01-01'), ('never seen', null)) as subjects (subject_id, seen)
      - input: ref('stg_events')
        format: sql
        rows: select 'someone else' as subject_id, date '2017-01-01' as event_date
    expect:
      rows:
        - {subject_id: four years, follow_up_time: 48, event: false}
        - {subject_id: never seen, follow_up_time: null, event: false}
