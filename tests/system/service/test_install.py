"""What `cmake --install` puts in place: the units, the man pages and the first configuration."""

import os
import re
import shlex
import subprocess

import pytest

from harness.manager import Notifications
from harness.processes import BUILD, ROOT, Proxy, environment, ringway


def run(*command, status=0, **variables):
    result = subprocess.run(command, text=True, capture_output=True, env=environment(**variables))
    assert result.returncode == status, result.stdout + result.stderr
    return result.stdout + result.stderr


def install(prefix, **variables):
    run("cmake", "--install", BUILD, "--prefix", prefix, **variables)
    return prefix


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    return install(tmp_path_factory.mktemp("with space"))


def unit_setting(unit, name):
    return re.search(rf"^{name}=(.*)$", unit.read_text(), re.MULTILINE)[1]


def test_systemd_finds_nothing_wrong_with_the_units(prefix):
    units = [prefix / f"lib/systemd/system/ringway.{kind}" for kind in ("service", "socket")]
    # The output is checked, because a misspelt setting is only a warning. The output may also be
    # about this machine's other units.
    assert "ringway" not in run("systemd-analyze", "verify", *units, MANPATH=f"{prefix}/share/man")


def test_systemd_rates_the_exposure_of_the_service_2_or_lower():
    report = run("systemd-analyze", "security", "--offline=true", ROOT / "systemd/ringway.service")
    assert float(re.search(r"exposure level for ringway.service: ([\d.]+)", report)[1]) <= 2.0


def test_the_commands_of_the_service_start_it_and_fail_for_a_refused_file(fleet, prefix):
    manager = fleet.own(Notifications(f"{fleet.directory}/notify"))
    proxy = fleet.own(Proxy(fleet.directory, fleet.servers(1)))

    def command(name):
        line = unit_setting(prefix / "lib/systemd/system/ringway.service", name)
        return shlex.split(line.replace("/run/ringway", str(fleet.directory))
                           .replace(f"{prefix}/etc/ringway/ringway.ini", str(proxy.path)))

    proxy.command = command("ExecStart")
    proxy.variables["NOTIFY_SOCKET"] = manager.name
    proxy.launch()
    assert manager.next()["READY"] == "1"
    assert f"reloaded {proxy.path}" in run(*command("ExecReload"))
    proxy.write(proxy.text(pool="timout = 1s"))
    assert 'unknown setting "timout"' in run(*command("ExecReload"), status=1)


def test_the_first_configuration_is_valid_and_listens_where_the_socket_unit_does(prefix):
    path = prefix / "etc/ringway/ringway.ini"
    result = ringway("check", "-c", path)
    assert (result.returncode, result.stderr) == (0, "")
    address = unit_setting(prefix / "lib/systemd/system/ringway.socket", "ListenStream")
    assert f"\nlisten = {address}\n" in path.read_text()


def test_under_usr_the_configuration_goes_to_etc_and_a_second_install_keeps_it(tmp_path):
    install("/usr", DESTDIR=str(tmp_path))
    path = tmp_path / "etc/ringway/ringway.ini"
    path.write_text("mine")
    install("/usr", DESTDIR=str(tmp_path))
    assert path.read_text() == "mine"
    assert os.access(tmp_path / "usr/bin/ringway", os.X_OK)
    assert (tmp_path / "usr/share/bash-completion/completions/ringway").exists()
    assert ((tmp_path / "usr/lib/systemd/system/ringway.service").read_text()
            == (ROOT / "systemd/ringway.service").read_text())


def test_the_man_pages_are_well_formed():
    assert run("mandoc", "-T", "lint", "-W", "warning", *(ROOT / "docs/man").iterdir()) == ""


def test_the_man_page_has_exactly_the_commands_and_flags_of_the_help():
    page = (ROOT / "docs/man/ringway.8").read_text()
    usage = ringway("--help").stdout.partition("\n\n")[0]
    commands = re.findall(r"^  ringway ([a-z]+)", usage, re.MULTILINE)
    assert set(re.findall(r"^\.It Cm (\w+)", page, re.MULTILINE)) == set(commands)
    helps = "".join(ringway(*command.split(), "--help").stdout for command in ["", *commands])
    assert (set(re.findall(r"^\.It (?:Fl \w , )?Fl -([a-z-]+)", page, re.MULTILINE))
            == set(re.findall(r"^  (?:-\w,|   ) --([a-z-]+)", helps, re.MULTILINE)))
