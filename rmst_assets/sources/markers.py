"""Cells that stand in for a value: the markers of a missing one, and a spreadsheet's errors."""

SPSS_EXPORT = "#NULL!"  # SPSS writes this error into a workbook for every missing number
USER_MISSING = "(user-missing)"  # how a value lands that an SPSS file declares missing
# In number and date columns these match in any case. A text column is held to the spellings that
# programs write, because "Na" or "Nan" may be a level.
DEFAULTS = ("NA", "N/A", "n/a", ".", "NULL", "null", "NaN", "nan", "#N/A", "NaT", "<NA>", "\\N", SPSS_EXPORT)
IN_IDS = ("NA", "NULL", "NaN", ".", SPSS_EXPORT)
# Text files keep the errors of the sheet that they were saved from, in its language; and the #### of a
# column that was too narrow.
ERROR = r"#[¡¿]?[A-ZÀ-ÞА-Я][A-ZÀ-ÞА-Я/0_.]+[!?]|#N/[ABD]|#NV|#GETTING_DATA|Err:\d{3}|#{4,}"


def is_error(cell: str) -> str:
    return f"(prefix({cell}, '#') or prefix({cell}, 'Err:')) and regexp_full_match({cell}, '{ERROR}')"
