import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("FADEQ_CACHE_DIR", str(Path(__file__).parent.parent / ".pytest_cache" / "fadeq"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(200_000)  # compiling is faster so
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # a background job's children would ignore the tests' Ctrl-C
    signal.signal(signal.SIGINT, signal.default_int_handler)
pytest.register_assert_rewrite("helpers")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The codec's tests have kernels of their own. Starting them first keeps two workers from compiling the same."""
    items.sort(key=lambda item: item.path.name != "test_codec.py")


@pytest.fixture
def link_file(tmp_path):
    import fadeq

    return Path(fadeq.init(tmp_path / "link.toml").path)
