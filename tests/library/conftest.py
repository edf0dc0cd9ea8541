import pytest

from tests.pipeline.conftest import cli, no_settings_from_outside  # noqa: F401
from tests.support import samples as sample_files


@pytest.fixture(scope="session")
def samples(tmp_path_factory):
    """The folder that tests/support/samples.py describes. Not to be changed."""
    folder = tmp_path_factory.mktemp("samples")
    sample_files.write_samples(folder)
    return folder


@pytest.fixture(scope="session")
def sample_store(samples, tmp_path_factory):
    """Both days of the samples, with all default stages. Not to be changed."""
    store = tmp_path_factory.mktemp("sample-store") / sample_files.STORE
    sample_files.write_store(store, samples / "sim/obs", samples / "sim/products")
    return store
