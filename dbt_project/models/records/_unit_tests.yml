unit_tests:
  - name: a_window_ends_the_day_before_the_start_and_reaches_back_exactly
    model: int_windows
    given:
      - input: ref('int_starts')
        format: sql
        rows: select 1 as start_number, 'a' as subject_id, date '2020-03-01' as started_on
      - input: ref('stg_record_codes')
        format: sql
        rows: select 'labs' as relation, 'hdl' as spelling, 'hdl' as code_list
      - input: source('raw', 'study_windows')
        format: sql
        rows: |
          select *, 'hdl' as code_list from (values
              (1, 'count', 30, null), (2, 'count', null, null), (3, 'any', 1, null), (4, 'last', 30, null), (5, 'mean', 30, null),
              (6, 'min', 30, null), (7, 'max', null, null), (8, 'last', 1, null), (9, 'last', 30, 'MG')
          ) as windows (window_number, summary, days_before, unit)
      - input: ref('stg_records')
        format: sql
        rows: |
          select 'labs' as relation, subject_id, spelling, date '2020-03-01' + days as record_date, measured::double as measured, unit
          from (values
              ('a', 'hdl', 1, 900, 'mg'), ('a', 'hdl', 0, 800, 'mg'), ('a', 'hdl', -1, null, 'mg'),
              ('a', 'hdl', -2, 40, null), ('a', 'hdl', -2, 50, null), ('a', 'hdl', -30, 30, 'mg'), ('a', 'hdl', -31, 70, 'mg'),
              ('a', 'hdl', null, 700, 'mg'), ('a', 'ldl', -1, 600, 'mg'), ('b', 'hdl', -1, 500, 'mg')
          ) as records (subject_id, spelling, days, measured, unit)
    expect:
      format: sql
      rows: |
        select 1 as start_number, window_number, derived_value::double as derived_value
        from (values (1, 4), (2, 5), (3, 1), (4, 45), (5, 40), (6, 30), (7, 70), (9, 30)) as results (window_number, derived_value)

  - name: periods_that_touch_or_overlap_are_one
    model: int_periods
    given:
      - input: ref('stg_periods')
        format: sql
        rows: |
          select subject_id, date '2019-12-31' + first_day as first_day, date '2019-12-31' + last_day as last_day
          from (values
              ('touch', 1, 10), ('touch', 11, 20), ('gap', 1, 10), ('gap', 12, 20),
              ('within', 1, 20), ('within', 2, 3), ('within', 10, 25), ('open', 1, null), ('open', 5, 6)
          ) as periods (subject_id, first_day, last_day)
    expect:
      format: sql
      rows: |
        select subject_id, date '2019-12-31' + first_day as period_start, date '2019-12-31' + last_day as period_end
        from (values ('touch', 1, 20), ('gap', 1, 10), ('gap', 12, 20), ('within', 1, 25), ('open', 1, null))
            as periods (subject_id, first_day, last_day)

  - name: the_first_record_of_either_group_sets_the_start_and_the_arm
    model: int_new_users
    given:
      - input: ref('stg_record_codes')
        format: sql
        rows: |
          select 'fills' as relation, * from (values ('new', 'exposure.exposed'), ('old', 'exposure.unexposed'), ('other', null))
              as codes (spelling, code_list)
      - input: ref('stg_records')
        format: sql
        rows: |
          select 'fills' as relation, subject_id, spelling, date '2019-12-31' + days as record_date
          from (values
              ('switches', 'old', 2), ('switches', 'new', 3), ('switches', 'other', 1), ('starts', 'new', 5), ('starts', 'new', 4),
              ('both', 'new', 1), ('both', 'old', 1), ('undated', 'new', 1), ('undated', 'old', null), ('neither', 'other', 1)
          ) as records (subject_id, spelling, days)
    expect:
      format: sql
      rows: |
        select subject_id, date '2019-12-31' + days as start_date, exclusion, arm
        from (values
            ('switches', 2, null, 'unexposed'), ('starts', 4, null, 'exposed'), ('both', 1, 'both_groups', null),
            ('undated', 1, 'undated_use', null)
        ) as users (subject_id, days, exclusion, arm)
