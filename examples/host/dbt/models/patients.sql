select
    *,
    round(weight_kg / power(height_cm / 100, 2), 1) as bmi
from read_csv('../data/patients.csv')
