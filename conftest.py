"""Settings shared by the tests and by the examples in docstrings and docs."""

import compileall
import gc
import os

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking a seed tells nothing, and takes minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Many tests start alnsig anew, which is quicker from bytecode and with one BLAS thread."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    if "PYTEST_XDIST_WORKER" not in os.environ:
        compileall.compile_dir(config.rootpath / "src", quiet=2)


def pytest_collection_finish():
    gc.freeze()  # or each collection of garbage would walk every test and library


@pytest.fixture(autouse=True, scope="session")
def _private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ALNSIG_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("ALNSIG_QUIET", "1")  # or standard error would depend on the machine's speed
        # Kernels are keyed by their source, so all the test processes can share what is compiled.
        shared = tmp_path_factory.getbasetemp()
        shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
        patch.setenv(
            "ALNSIG_KERNEL_DIR", os.environ.get("ALNSIG_KERNEL_DIR", str(shared / "kernels"))
        )
        yield


@pytest.fixture(autouse=True, scope="session")
def _tiny_numbers_can_differ():
    """By default `pytest.approx` passes anything within 1e-12, and so any two small E-values."""
    approx = pytest.approx

    def strict(expected, rel=None, abs=None, **options):
        if abs is None and np.all(np.asarray(_numbers(expected)) != 0):
            rel, abs = rel or 1e-6, 0
        return approx(expected, rel, abs, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pytest, "approx", strict)
        yield


def _numbers(expected):
    return list(expected.values()) if isinstance(expected, dict) else expected


@pytest.fixture(autouse=True)
def _run_from_the_checkout(request, monkeypatch):
    monkeypatch.chdir(request.config.rootpath)
