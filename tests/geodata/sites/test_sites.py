import pytest

from geodata.sites.sites import NO_SITE, SiteLookup


@pytest.mark.parametrize(
    ("name", "index"),
    [
        ("Mast", 0),
        ("MAST", 1),
        ("mast", NO_SITE),
        ("7.0", 2),
        ("02-00-00-00-00-0A", 3),
        ("8", NO_SITE),
    ],
)
def test_another_spelling_finds_a_site_only_if_it_fits_no_other(name, index):
    assert SiteLookup(["Mast", "MAST", "7", "02:00:00:00:00:0a"]).index(name) == index
