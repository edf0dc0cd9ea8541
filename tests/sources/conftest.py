import pytest

from storage.sources.settings import SourceSettings


@pytest.fixture
def settings(tmp_path_factory):
    """Makes settings with a cache of this test's own and no waiting between tries."""
    cache = str(tmp_path_factory.mktemp("cache"))
    return lambda **changes: SourceSettings(**{"cache_dir": cache, "backoff_s": 0, **changes})


@pytest.fixture(scope="session")
def orbits(tmp_path_factory):
    from tests.support.station_files import write_orbits

    return write_orbits(tmp_path_factory.mktemp("orbits"))
