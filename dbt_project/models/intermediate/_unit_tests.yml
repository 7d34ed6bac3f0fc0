unit_tests:
  - name: follow_up_stops_at_the_earliest_date
    model: int_follow_up
    given:
      - input: source('raw', 'study_outcomes')
        rows:
          - {outcome_number: 1, has_dates: true, days_per_unit: 1, study_end: 2020-01-31}
          - {outcome_number: 2, has_dates: true, days_per_unit: 30.4375}
      - {input: "source('raw', 'study_events')", rows: []}
      - input: ref('int_outcome_columns')
        format: sql
        rows: |
          select
              subject_id, 0 as source_row, outcome_number, null::double as given_time, null::varchar as given_meaning,
              date '2020-01-01' as start_date, seen::date as last_seen_date, moved::date as censor_date,
              fell::date as event_date, died::date as competing_date, false as is_event_undated, false as is_competing_undated
          from (values
              ('no event', 1, null, null, null, '2020-01-11'),
              ('seen after the study ends', 1, null, null, null, '2020-03-01'),
              ('event on the start', 1, '2020-01-01', null, null, '2020-01-11'),
              ('event before the start', 1, '2019-12-31', null, null, '2020-01-11'),
              ('event on the censoring day', 1, '2020-01-06', null, '2020-01-06', '2020-01-11'),
              ('event after the censoring day', 1, '2020-01-07', null, '2020-01-06', '2020-01-11'),
              ('event on the last day of the study', 1, '2020-01-31', null, null, '2020-01-31'),
              ('event after the study ends', 1, '2020-02-01', null, null, '2020-02-01'),
              ('event after last seen', 1, '2020-01-21', null, null, '2020-01-11'),
              ('competing event first', 1, '2020-01-21', '2020-01-20', null, '2020-01-21'),
              ('both on one day', 1, '2020-01-21', '2020-01-21', null, '2020-01-21'),
              ('strokes', 1, '2020-01-21', null, null, '2020-01-21'),
              ('stroke with no date', 1, null, null, null, '2020-01-11'),
              ('strokes', 2, null, null, null, '2024-01-01'),
              ('never seen', 2, null, null, null, null)
          ) as subjects (subject_id, outcome_number, fell, died, moved, seen)
      - input: ref('stg_events')
        rows:
          - {subject_id: strokes, outcome_number: 1, cause: 1, event_date: 2020-01-09}
          - {subject_id: strokes, outcome_number: 1, cause: 1, event_date: 2020-01-04}
          - {subject_id: stroke with no date, outcome_number: 1, cause: 1, event_date: null}
    expect:
      rows:
        - {subject_id: no event, follow_up_time: 10, cause: 0, exclusion: null}
        - {subject_id: seen after the study ends, follow_up_time: 30, cause: 0, exclusion: null}
        - {subject_id: event on the start, follow_up_time: 0, cause: 1, exclusion: null}
        - {subject_id: event before the start, follow_up_time: -1, cause: 1, exclusion: prior_event}
        - {subject_id: event on the censoring day, follow_up_time: 5, cause: 1, exclusion: null}
        - {subject_id: event after the censoring day, follow_up_time: 5, cause: 0, exclusion: null}
        - {subject_id: event on the last day of the study, follow_up_time: 30, cause: 1, exclusion: null}
        - {subject_id: event after the study ends, follow_up_time: 30, cause: 0, exclusion: null}
        - {subject_id: event after last seen, follow_up_time: 20, cause: 1, exclusion: null}
        - {subject_id: competing event first, follow_up_time: 19, cause: 2, exclusion: null}
        - {subject_id: both on one day, follow_up_time: 20, cause: 1, exclusion: null}
        - {subject_id: strokes, follow_up_time: 3, cause: 1, exclusion: null}
        - {subject_id: stroke with no date, follow_up_time: null, cause: 0, exclusion: missing_outcome}
        - {subject_id: strokes, follow_up_time: 48, cause: 0, exclusion: null}
        - {subject_id: never seen, follow_up_time: null, cause: 0, exclusion: missing_outcome}
