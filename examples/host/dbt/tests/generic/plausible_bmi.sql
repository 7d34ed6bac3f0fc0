{% test plausible_bmi(model, column_name) %}
    select * from {{ model }} where {{ column_name }} not between 10 and 80
{% endtest %}
