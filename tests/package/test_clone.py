"""The last commit alone is enough to build and install."""

import os
import subprocess

from harness.processes import ROOT


def test_a_clone_builds_installs_and_routes_keys(tmp_path, main_job):
    clone, prefix = tmp_path / "clone", tmp_path / "prefix"
    for command in (["git", "clone", "--quiet", ROOT.as_uri(), clone],
                    ["cmake", "-S", clone, "-B", clone / "build"],
                    ["cmake", "--build", clone / "build", "--parallel", str(os.cpu_count())],
                    ["cmake", "--install", clone / "build", "--prefix", prefix],
                    ["rm", "-rf", clone]):
        subprocess.run(command, check=True)
    main_job(prefix / "bin/ringway")
