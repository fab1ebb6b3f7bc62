"""What the memcached on PATH can do. The tests are written for Debian 12's, which has every feature
named here, and scripts/compatibility runs them with others."""

import functools
import subprocess

import pytest

DEBIAN_12 = (1, 6, 18)
# docs/compatibility.md explains these.
OLDEST_WITH = {
    "meta": (1, 6, 10),
    "binary": (1, 6, 10),
    "stats extstore": (1, 6, 10),
    "handoff": (1, 6, 13),
    "replicas": (1, 6, 13),
}
# These are the newest versions that the tests have shown to have the feature.
NEWEST_WITH = {
    "old parser": (1, 6, 38),  # the proxy answers a malformed command as this parser does
    "exact flush": (1, 6, 18),  # later, flush_all can miss an item that was stored just before
}


@functools.cache
def _help():
    return subprocess.run(["memcached", "-h"], capture_output=True, text=True, check=True).stdout


def memcached_version():
    return tuple(map(int, _help().split()[1].split(".")))


@functools.cache
def has(feature):
    """`feature` is a key of OLDEST_WITH or NEWEST_WITH, or "tls", which depends on the build."""
    version = memcached_version()
    if feature == "tls":
        present = "--enable-ssl" in _help()
    elif feature in NEWEST_WITH:
        present = version <= NEWEST_WITH[feature]
    else:
        present = version >= OLDEST_WITH[feature]
    assert present or version != DEBIAN_12, f"no test may be skipped on Debian 12 for {feature!r}"
    return present


def _reason(feature):
    return f"this memcached lacks the feature {feature!r}"


def needs(feature):
    """Returns a mark that skips a test if memcached lacks the feature."""
    return pytest.mark.skipif(not has(feature), reason=_reason(feature))


def require(feature):
    """Like `needs`, for a helper or a fixture: skips the test that is running."""
    if not has(feature):
        pytest.skip(_reason(feature))


def small_item_options(fleet):
    """Returns the options for a memcached that refuses items over 32 KiB. It asks a server for the
    unit of slab_chunk_max, which is bytes in some versions and kilobytes in others."""
    with fleet.memcached(extra=["-o", "slab_chunk_max=1024"]).connect() as client:
        unit = int(client.stats("settings")["slab_chunk_max"]) // 1024
    return ["-I", "32k", "-o", f"slab_chunk_max={16384 // unit}"]
