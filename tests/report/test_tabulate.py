"""The report's tables."""

from stablepop.language import words
from stablepop.report.tabulate import truncation_notice


def test_a_table_that_is_cut_says_how_many_rows_it_has():
    assert list(truncation_notice(words("en"), 500)) == []
    (notice,) = truncation_notice(words("en"), 1234)
    assert notice.text.startswith("These are 500 of 1,234 rows.")
