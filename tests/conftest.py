import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["ECOLV_PROGRESS"] = "0"
os.environ["ECOLV_CACHE_DIR"] = str(Path(__file__).parents[1] / ".pytest_cache" / "ecolv")
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # The test processes already take a core each.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of published data sets, which is not part of the repository."""
    folder = Path(os.environ.get("ECOLV_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the published data sets are absent; set ECOLV_DATA to their folder")
    return folder


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
