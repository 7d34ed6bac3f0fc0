{{ config(materialized='table') }}

-- noqa: disable=layout.indent
-- (sqlfluff cannot trace the nested macros back to their lines.)

{% set settings = study() %}
{% set others = settings.joined + (['events'] if settings.has_events_table else []) %}
{% set cohort = ref('cohort') %}
{% set repeats = ref('stg_repeated_rows') %}
{% set events = ref('stg_events') %}

with

faults as (
    {{ fault('no_id', 'subjects', 'subject_id', cohort, 'subject_id is null') }}

    {% for relation in ['subjects'] + settings.joined %}
        {% set here = "relation = '" ~ relation ~ "'" %}
        union all
        {{ fault('repeated_row', relation, 'subject_id', repeats, here ~ ' and is_copy and not is_conflicting') }}
        union all
        select
            'conflicting_row' as fault,
            '{{ relation }}' as relation,
            'subject_id' as column_alias,
            count(*) as row_count,
            min_by(source_row, (first_source_row, source_row), 5) as first_rows
        from {{ repeats }}
        where {{ here }} and is_conflicting
    {% endfor %}

    {% for relation in others %}
        {% set strangers = 'raw.' ~ relation ~ ' anti join raw.subjects using (subject_id)' %}
        union all
        {{ fault('not_a_subject', relation, 'subject_id', strangers, 'true', 'row_number') }}
        union all
        {{ fault('respelled_id', relation, 'subject_id', strangers, resembles_a_subject(relation), 'row_number') }}
    {% endfor %}

    {% for column in settings.columns %}
        {% set alias = column.alias %}
        {% set relation = column.relation %}
        {% set row = relation ~ '_row' if relation in settings.joined else 'source_row' %}
        {% set typed = events if relation == 'events' else cohort %}
        {% if column.kind != 'text' %}
            union all
            {{ fault('unreadable', relation, alias, typed, 'is_' ~ alias ~ '_unreadable', row) }}
        {% elif column.stray_values %}
            {% set is_error = cell(column) ~ ' in (' ~ literals(column.stray_values) ~ ')' %}
            union all
            {{ fault('error_cell', relation, alias, 'raw.' ~ relation, is_error, 'row_number') }}
        {% endif %}
        {% if column.unknown_markers %}
            {% set is_marked = 'is_' ~ alias ~ '_unknown and subject_id in (select subject_id from ' ~ cohort ~ ' where is_eligible)' %}
            {% if column.role == 'censor_date' %}
                union all
                {{ fault('unknown_censor_date', relation, alias, typed, is_marked, row) }}
            {% elif column.role != 'exposure_date' and not settings.undated_events %}
                union all
                {{ fault('unknown_event_date', relation, alias, typed, is_marked, row) }}
            {% endif %}
        {% endif %}
        {% if column.role == 'event' %}
            union all
            {{ fault('unknown_event', relation, alias, cohort, "is_eligible and event_value_meaning = 'unknown'", row) }}
        {% elif column.role == 'time' %}
            union all
            {{ fault('negative_time', relation, alias, cohort, 'is_eligible and follow_up_time < 0 and follow_up_time = ' ~ alias, row) }}
        {% elif column.role in ('last_seen', 'censor_date') %}
            union all
            {{ fault('end_before_start', relation, alias, cohort, 'is_eligible and start_date > ' ~ alias, row) }}
        {% elif column.role == 'start' and settings.study_end %}
            {% set is_late = 'start_date > date ' ~ literal(settings.study_end) %}
            union all
            {{ fault('start_after_study_end', relation, alias, cohort, 'is_eligible and ' ~ is_late, row) }}
        {% elif column.role == 'include' %}
            union all
            {{ fault('no_value_for_rule', 'subjects', alias, cohort, "exclusion = '" ~ alias ~ "' and " ~ alias ~ ' is null') }}
        {% elif column.role == 'events_type' %}
            union all
            {{ fault('untyped_event', relation, alias, 'raw.events', cell(column) ~ ' is null', 'row_number') }}
        {% elif column.role == 'events_date' and not settings.undated_events %}
            {% set is_empty = 'event_date is null and not is_event_date_unreadable and not is_event_date_unknown' %}
            union all
            {{ fault('undated_event', relation, alias, events, is_empty) }}
        {% endif %}
        {% if column.role in ('start', 'event_date', 'events_date', 'exposure_date', 'covariate') and column.kind == 'date' %}
            {% set is_blank = alias ~ " between date '1899-12-30' and date '1900-01-01'" %}
            {% if column.role == 'covariate' %}
                {# A date of birth may be that old, but then so are others. #}
                {% set others = 'select 1 from ' ~ cohort ~ ' where ' ~ alias ~ " between date '1900-01-02' and date '1900-12-31'" %}
                {% set is_blank = is_blank ~ ' and is_eligible and not exists (' ~ others ~ ')' %}
            {% endif %}
            union all
            {{ fault('stand_in_date', relation, alias, typed, is_blank ~ (' and is_eligible' if column.role == 'start' else ''), row) }}
        {% endif %}
        {% if column.role == 'start' %}
            {% set has_no_end = 'start_date is not null and end_date is null and not has_undated_event' %}
            union all
            {{ fault('no_end', 'subjects', alias, cohort, 'is_eligible and ' ~ has_no_end) }}
        {% endif %}
        {% if column.role == 'last_seen' %}
            union all
            {{ fault('event_after_last_seen', relation, alias, cohort, 'is_included and event and end_date > last_seen_date', row) }}
            union all
            {{ fault('never_seen', 'subjects', alias, cohort, 'is_included and not event and last_seen_date is null') }}
        {% endif %}
    {% endfor %}
)

select * from faults
where row_count > 0
