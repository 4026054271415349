import pytest

import paper_tables

TABLES = dict(paper_tables.tables())


@pytest.mark.parametrize("title", TABLES)
def test_table_is_reproduced_and_refined_to_rounding(title):
    for load, row in enumerate(TABLES[title]):
        # How ties fall in the Leja order decides the first load of Table 3.
        factor = 100 if title.startswith("Table 3") and "Leja" in title and load == 0 else 10
        assert row.plain <= max(factor * row.printed, 1e-14)
        assert row.refined <= 4e-16


def test_marco_martinez_is_as_accurate_as_the_paper_found_it():
    first, *_ = TABLES.values()
    assert [row.marco_martinez < 10 * e for row, e in zip(first, (9.2e-13, 1e-15, 4.9e-16))] == [
        True
    ] * 3
