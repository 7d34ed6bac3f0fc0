"""The manual's generated pages."""

import pytest

from docs.generate import FOLDER, PAGES, study_keys


@pytest.mark.parametrize("page", PAGES)
def test_a_generated_page_is_current(page):
    assert (FOLDER / page).read_text("utf-8") == PAGES[page](), "run make docs"


def test_every_study_key_has_a_description():
    assert [row for row in study_keys().splitlines() if row.endswith("|  |")] == []
