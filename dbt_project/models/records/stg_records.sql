{% for table in study().records.tables %}
    {{ 'union all' if not loop.first }}
    select
        '{{ table.relation }}' as relation,
        {{ table.relation }}.subject_id,
        {{ landed_value(table.date) }} as record_date,
        {{ cell(table.date) }} is not null as is_date_filled,
        {{ is_marked_unknown(table.date) if table.date.unknown_markers else 'false' }} as is_date_unknown,
        coalesce({{ cell(table.code) if table.code else 'null' }}, '') as spelling,
        {{ landed_value(table.value) if table.value else 'cast(null as double)' }} as measured,
        {{ cell(table.value) if table.value else 'null' }} is not null as is_value_filled,
        {{ as_code(cell(table.unit)) if table.unit else 'cast(null as varchar)' }} as unit,
        {{ table.relation }}.row_number as source_row
    from {{ raw_table(table.relation) }}
{% endfor %}
