"""Installs the package on this machine, and purges it again."""

import os
import pwd
import subprocess
from pathlib import Path

import pytest

CONFIGURATION = Path("/etc/ringway/ringway.ini")


def run(*command, stdin=""):
    return subprocess.run(command, input=stdin, text=True, check=True,
                          stdout=subprocess.PIPE).stdout


def as_root(*command, stdin=""):
    return run(*([] if os.geteuid() == 0 else ["sudo"]), *command, stdin=stdin)


@pytest.fixture
def package():
    assert not CONFIGURATION.parent.exists() and not Path("/usr/bin/ringway").exists(), \
        "ringway is installed here, and this test would purge it"
    had_user = any(user.pw_name == "ringway" for user in pwd.getpwall())
    yield os.environ["RINGWAY_DEB"]
    as_root("dpkg", "--purge", "ringway")
    if not had_user:
        as_root("deluser", "--system", "ringway")


def next_version(package, directory):
    """Builds the same package with a higher version and another default configuration."""
    tree = directory / "tree"
    run("dpkg-deb", "--raw-extract", package, tree)
    run("sed", "-i", "s/^Version: .*/&+1/", tree / "DEBIAN/control")
    run("sed", "-i", "1i; A new default.", tree / CONFIGURATION.relative_to("/"))
    run("dpkg-deb", "--root-owner-group", "--build", tree, directory / "next.deb")
    return directory / "next.deb"


def test_the_package_brings_the_systems_certificate_authorities():
    depends = run("dpkg-deb", "--field", os.environ["RINGWAY_DEB"], "Depends")
    assert "ca-certificates" in depends.strip().split(", ")


def test_the_package_routes_keys_and_only_a_purge_takes_the_configuration(
        package, main_job, tmp_path):
    as_root("dpkg", "--install", package)
    main_job("/usr/bin/ringway")
    as_root("runuser", "-u", "ringway", "--", "/usr/bin/ringway", "check", "-c", CONFIGURATION)
    files = run("dpkg", "--listfiles", "ringway").splitlines()
    assert {"ringway.service", "ringway.socket", "ringway.8.gz", "ringway.ini.5.gz"} \
        <= {Path(file).name for file in files}
    assert "/usr/share/bash-completion/completions/ringway" in files

    mine = "[pool]\nserver = 127.0.0.1:11213\n"
    as_root("tee", CONFIGURATION, stdin=mine)
    as_root("dpkg", "--install", package)
    assert CONFIGURATION.read_text() == mine
    # dpkg asks whether to keep the edited file. The default answer is to keep it.
    as_root("dpkg", "--force-confdef", "--install", next_version(package, tmp_path))
    assert CONFIGURATION.read_text() == mine

    as_root("dpkg", "--remove", "ringway")
    assert CONFIGURATION.read_text() == mine
    as_root("dpkg", "--purge", "ringway")
    assert not CONFIGURATION.parent.exists()
    assert [file for file in files if "ringway" in file and os.path.lexists(file)] == []
