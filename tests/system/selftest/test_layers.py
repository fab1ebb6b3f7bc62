"""scripts/layers.py, on small trees that break one rule each."""

import subprocess
import sys

import pytest
from harness.processes import ROOT

# Each file with the headers that it includes. history_keys.c and history_internal.h are parts of
# the module history, so their includes of history.h and of each other form no circle.
CLEAN = {
    "route/route.c": ["route/route.h", "topology/handoff/history.h", "base/core/span.h"],
    "route/route.h": [],
    "topology/handoff/history.c": ["topology/handoff/history_internal.h"],
    "topology/handoff/history.h": ["base/core/span.h"],
    "topology/handoff/history_internal.h": ["topology/handoff/history.h"],
    "topology/handoff/history_keys.c": ["topology/handoff/history_internal.h",
                                        "topology/handoff/change.h"],
    "topology/handoff/change.c": ["topology/handoff/change.h", "distribution/ring/ring.h"],
    "topology/handoff/change.h": [],
    "distribution/ring/ring.h": [],
    "base/core/span.h": [],
}


def check(source, tree):
    """Returns the exit status and the messages, with paths relative to `source`."""
    for name, headers in tree.items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_text(
            "#include <stdio.h>\n" + "".join(f'#include "{header}"\n' for header in headers))
    result = subprocess.run([sys.executable, ROOT / "scripts/layers.py", source],
                            capture_output=True, text=True, timeout=120)
    return result.returncode, result.stderr.replace(str(source), "src").splitlines()


def test_a_clean_tree_with_modules_of_several_files_passes(tmp_path):
    assert check(tmp_path, CLEAN) == (0, [])


@pytest.mark.parametrize("file, header, cause", [
    ("base/core/text.c", "route/route.h", "base/core/ includes route/route.h, which is above it"),
    ("route/core/router.c", "route/route.h",
     "route/core/ includes route/route.h, which is above it"),
    ("route/hot.c", "topology/handoff/change.h",
     "only topology/handoff/ may include topology/handoff/change.h"),
    ("route/hot.c", "distribution/ring/ring.h", "may include distribution/ring/ring.h"),
    ("topology/handoff/arcs.c", "topology/handoff/history_internal.h",
     "topology/handoff/history_internal.h is only for the files of its own module"),
    ("route/hot.c", "route.h", "name route.h by its path from src/"),
], ids=["upward", "parent folder", "restricted file", "restricted folder", "internal", "relative"])
def test_a_forbidden_include_is_reported_with_its_line(tmp_path, file, header, cause):
    status, [message] = check(tmp_path, CLEAN | {file: [header]})
    assert status == 1
    assert message.startswith(f"src/{file}:2: ") and message.endswith(cause)


@pytest.mark.parametrize("files, modules", [
    ({"route/hot.h": [], "route/hot.c": ["route/route.h"], "route/route.c": ["route/hot.h"]},
     {"route/hot", "route/route"}),
    # The other half of this circle is in history_keys.c.
    ({"topology/handoff/change.c": ["topology/handoff/history.h"]},
     {"topology/handoff/change", "topology/handoff/history"}),
], ids=["two modules", "through a part of a module"])
def test_a_circle_through_c_files_alone_is_reported_with_its_modules(tmp_path, files, modules):
    status, [message] = check(tmp_path, CLEAN | files)
    cause, _, circle = message.rpartition(": ")
    assert (status, cause) == (1, "src: these modules include each other in a circle")
    assert set(circle.split(" -> ")) == modules


def test_a_folder_that_has_no_place_in_the_order_is_reported(tmp_path):
    assert check(tmp_path, CLEAN | {"route/extra/extra.c": ["base/core/span.h"]}) == (
        1, ["src/route/extra: give this folder a place in scripts/layers.py"])


def test_a_folder_without_c_files_does_not_pass(tmp_path):
    assert check(tmp_path, {}) == (1, ["src: no C files"])
