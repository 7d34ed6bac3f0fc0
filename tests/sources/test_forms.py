import csv

import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from rmst_assets import SourceError
from rmst_assets.sources import digests, statistical
from rmst_assets.sources.landed import LandedTable
from tests import cleaning
from tests.sources import forms
from tests.sources.reading import read, study_of

COHORT = forms.cohort()


@pytest.mark.parametrize("form", forms.FORMS)
def test_each_form_gives_back_the_cohort_and_the_digest_of_its_source(tmp_path, form):
    study = study_of(tmp_path, form(tmp_path, COHORT), **forms.SETTINGS)
    landed = read(study)
    assert landed.values == COHORT
    assert digests(study) == {"subjects": landed.table.digest}
    adapter = TypeAdapter(LandedTable)
    assert adapter.validate_json(adapter.dump_json(landed.table)) == landed.table


@pytest.mark.parametrize("form", [forms.stata, forms.spss, forms.sas_transport, forms.sas])
@pytest.mark.parametrize("block_rows", [20, 25])
def test_a_statistical_file_read_in_blocks_loses_no_row(tmp_path, monkeypatch, form, block_rows):
    monkeypatch.setattr(statistical, "_BLOCK_CELLS", block_rows * len(COHORT))
    assert read(study_of(tmp_path, form(tmp_path, COHORT), **forms.SETTINGS)).values == COHORT


@pytest.mark.parametrize(
    "form", [forms.excel, forms.parquet, forms.stata, forms.spss, forms.sas_transport, forms.sas]
)
@pytest.mark.parametrize("share", [0.1, 0.63, 0.8])
def test_a_typed_file_that_is_cut_off_is_refused(tmp_path, form, share):
    file = tmp_path / form(tmp_path, forms.cohort(400))
    file.write_bytes(file.read_bytes()[: int(file.stat().st_size * share) // 80 * 80])
    with pytest.raises(SourceError, match="cut off"):
        read(study_of(tmp_path, file.name, **forms.SETTINGS))


@st.composite
def spellings(draw):
    decimal = draw(st.sampled_from(".,"))
    choices = {
        "encoding": ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"],
        "delimiter": ",;\t|",
        "thousands": ["", " ", "\u00a0", "'", "," if decimal == "." else "."],
        "date_format": [
            *("%Y-%m-%d", "%Y-%m-%d 00:00:00", "%Y-%m-%dT23:30:00.000-05:00", "%Y/%m/%d", "%Y%m%d"),
            *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%Y 1:05 PM"),
            *("%d%b%Y", "%d%b%Y:00:00:00", "%d-%b-%y", "%B %d, %Y", "%a %d %b %Y"),
        ],
        "missing": ["", "NA", "n/a", ".", "NULL", "NaN"],
        "line_end": ["\n", "\r\n", "\r"],
        "quoting": [csv.QUOTE_MINIMAL, csv.QUOTE_ALL],
        "padding": ["", " ", "\u00a0"],
    }
    flags = ("has_title", "has_blank_rows", "has_upper_case_names", "is_reversed", "is_gzip")
    drawn = {key: draw(st.sampled_from(options)) for key, options in choices.items()}
    return forms.Spelling(decimal=decimal, **drawn, **{flag: draw(st.booleans()) for flag in flags})


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(spelling=spellings())
def test_any_mix_of_spellings_gives_the_same_values(tmp_path_factory, spelling):
    folder = tmp_path_factory.mktemp("spelled")
    assert read(study_of(folder, forms.text(folder, COHORT, spelling), **forms.SETTINGS)).values == COHORT


def test_forms_give_the_same_cleaned_cohort_pairs_and_estimate(tmp_path):
    cohort, found = forms.cohort(400), []
    # Stata's file is labelled, so its study names the exposed by code.
    for form, exposed in [(forms.text, "Traité"), (forms.european, "Traité"), (forms.stata, 1)]:
        folder = tmp_path / form.__name__
        folder.mkdir()
        choices = forms.SETTINGS | {"exposure": {"column": "arm", "exposed": exposed}, "comparators": False}
        study = study_of(folder, form(folder, cohort), **choices)
        result = cleaning.refresh(study.file)
        assert result.status == "published"
        pairs = pq.read_table(f"{result.directory}/matched_pairs.parquet").to_pylist()
        outcomes = cleaning.query(study.file, "from cohort_outcomes order by subject_id")
        found.append((outcomes, pairs, result.estimate.difference, result.estimate.se))
    assert len(found[0][1]) > 80
    assert found[0] == found[1] == found[2]
