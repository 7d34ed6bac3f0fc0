with

expected as (
    select
        (select count(*) from {{ source('raw', 'subjects') }}) - count(*) as subjects
    from {{ ref('stg_repeated_rows') }}
    where relation = 'subjects' and is_extra
),

found as (
    select count(*) as subjects from {{ ref('cohort') }}
)

select found.subjects from expected
cross join found
where expected.subjects != found.subjects
