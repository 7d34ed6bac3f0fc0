select
    rowid as subject_number,
    subject_id,
    {% for column in study().columns if column.role in ('covariate', 'exact', 'cluster') %}
        {{ column.alias }},
    {% endfor %}
    exposed
from {{ ref('cohort') }}
where is_included
