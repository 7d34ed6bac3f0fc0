# Written by `rmst dbt-sources`.
sources:
- name: statins
  description: The tables of the newest published result of the study statins.
  config:
    meta:
      external_location: read_parquet('../results/statins/latest/{name}.parquet', hive_partitioning = false)
      dagster:
        asset_key:
        - statins
        - published_result
  tables:
  - name: cohort
    description: It has subject-level data.
  - name: propensity_scores
    description: It has subject-level data.
    columns:
    - name: subject_id
      description: The id as written.
    - name: exposed
      description: Whether the subject is exposed.
    - name: score
      description: The probability of exposure; empty for a subject who was set aside.
    - name: logit
      description: The score's log odds.
  - name: score_overlap
  - name: score_model
    description: It has subject-level data.
  - name: matched_pairs
    description: It has subject-level data.
    columns:
    - name: pair_id
      description: 'The matched set: one exposed subject and its controls.'
    - name: exposed_id
      description: The exposed subject.
    - name: unexposed_id
      description: The control.
    - name: distance
      description: The absolute difference in score, on the matching scale.
    - name: weight
      description: One over the number of controls in the set.
  - name: balance
    columns:
    - name: smd_before
      description: The standardised mean difference in the whole cohort.
    - name: smd_after
      description: The standardised mean difference in the matched sample.
    - name: is_gated
      description: Whether the balance check covers this row.
  - name: matched_overlap
  - name: survival_curves
    columns:
    - name: time
      description: A time at which a matched subject's follow-up ends.
    - name: survival
      description: The Kaplan–Meier estimate just after that time.
    - name: at_risk
      description: Subjects followed at least that long.
  - name: tau_curve
  - name: censoring_model
    columns:
    - name: coefficient
      description: The log hazard ratio of dropping out before tau.
  - name: sensitivity_grid
    columns:
    - name: rr_au
      description: How many times as common the hidden confounder, or its absence, is in one arm.
    - name: mr_uz
      description: How many times longer it makes the restricted survival time.
    - name: bounding_factor
      description: The most that such a confounder can bias the ratio of RMSTs.
    - name: bound
      description: The paper's bound on the average effect.
    - name: att_bound
      description: The bound on the effect in the exposed.
    - name: explained_away
      description: Whether the bound has reached zero.
  - name: estimates
