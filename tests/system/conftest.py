import tempfile
from pathlib import Path

import pytest

pytest.register_assert_rewrite("harness")

from harness.net import release_ports  # noqa: E402
from harness.processes import Fleet  # noqa: E402
from harness.versions import require  # noqa: E402


def pytest_runtest_setup(item):
    if item.path.parent.name in ("consistency", "handoff"):
        require("handoff")


@pytest.fixture
def fleet():
    # tmp_path would be too long for the path of a Unix socket.
    with tempfile.TemporaryDirectory(prefix="ringway-") as directory:
        started = Fleet(Path(directory))
        try:
            yield started
        finally:
            started.finish()
            release_ports()
