"""Settings shared by the tests and by the examples in docstrings and docs."""

import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ALNSIG_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        # Kernels are keyed by their source, so all the test processes can share what is compiled.
        shared = tmp_path_factory.getbasetemp()
        shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
        patch.setenv(
            "ALNSIG_KERNEL_DIR", os.environ.get("ALNSIG_KERNEL_DIR", str(shared / "kernels"))
        )
        yield


@pytest.fixture(autouse=True)
def _run_from_the_checkout(request, monkeypatch):
    monkeypatch.chdir(request.config.rootpath)
