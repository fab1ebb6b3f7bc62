"""Flags, the environment and exit statuses."""

import re
import signal
import socket
import subprocess

import pytest

from harness.net import Connection, accepts, free_port, numbered_keys
from harness.processes import BUILD, Process, Proxy, environment, ringway


def start(fleet, *arguments, **variables):
    proxy = fleet.own(Process([BUILD / "ringway", *arguments], fleet.directory / "proxy.log",
                              **variables))
    proxy.launch()
    proxy.wait_for_log(" is ready")
    return proxy


def stop(proxy):
    proxy.signal(signal.SIGTERM)
    assert proxy.popen.wait(60) == 0, proxy.log()


@pytest.mark.parametrize("flag", ["--help", "-h"])
def test_help_lists_the_commands(flag):
    result = ringway(flag)
    assert (result.returncode, result.stderr) == (0, "")
    for command in ("-c FILE", "check", "locate", "ring "):
        assert f"ringway {command}" in result.stdout


def test_a_commands_help_is_about_that_command():
    text = ringway("locate", "--help").stdout
    assert "ringway locate" in text
    assert "ringway check" not in text


def test_version_is_one_line():
    result = ringway("--version")
    assert result.returncode == 0
    assert re.fullmatch(r"ringway \d+\.\d+\.\d+\n", result.stdout)


@pytest.mark.parametrize("arguments, message", [
    ([], "give a file with -c FILE, or servers with --server"),
    (["check"], "give a file with -c FILE"),
    (["chekc"], 'did you mean "check"?'),
    (["help", "stauts"], 'did you mean "status"?'),
    (["help", "top", "status"], "help takes one command"),
    (["status"], "name the proxy with -c FILE, --admin ADDRESS or --control PATH"),
    (["status", "--admin", "/a", "--control", "/b"], "give --admin or --control, not both"),
    (["reload", "--control", "control.sock"], "starts with / or ./"),
    (["status", "--admin", "host:0"], "--admin: admin = host:0"),
    (["status", "--ready", "--json"], "give --json or --ready, not both"),
    (["ring", "--svg", "--json"], "give --json or --svg, not both"),
    (["reload", "--server", "a"], "does not take --server"),
    (["top", "--interval", "1ms"], "a time from 100ms to 60m"),
    (["top", "--interval", "nan"], "a time from 100ms to 60m"),
    (["top", "--interval", "2 weeks"], "a time from 100ms to 60m"),
    (["top", "--count", "0"], "a whole number from 1"),
    (["ringway.ini"], "a file goes after -c"),
    (["check", "ringway.ini"], "a file after -c"),
    (["-c", "none.ini", "check"], "a command goes first"),
    (["check", "-c"], "-c needs a value"),
    (["check", "-c", ""], "the name of one file"),
    (["check", "-c", "a.ini", "-c", "b.ini"], "the name of one file"),
    (["check", "--sever=cache-1:11211"], "did you mean --server?"),
    (["check", "-x"], "unknown flag -x"),
    (["ring", "--json=yes"], "--json takes no value"),
    (["--help=all"], "--help takes no value"),
    (["locate", "--json"], "does not take --json"),
    (["\x1b[2J"], r'unknown command "\x1b[2J"'),
])
def test_wrong_usage_exits_with_2_and_says_what_is_wrong(arguments, message):
    result = ringway(*arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr


def test_flags_beat_the_environment_which_beats_the_file(tmp_path):
    def owner(*arguments, **variables):
        return ringway("locate", *arguments, "key", **variables).stdout.split()[1]

    first, second = tmp_path / "first.ini", tmp_path / "second.ini"
    first.write_text("[pool]\nserver = first:1\n")
    second.write_text("[pool]\nserver = second:1\n")
    assert owner(RINGWAY_CONFIG=str(first)) == "first:1"
    assert owner("-c", second, RINGWAY_CONFIG=str(first)) == "second:1"
    assert owner("-c", first, RINGWAY_SERVERS="") == "first:1"
    assert owner("-c", first, RINGWAY_SERVERS="variable:1") == "variable:1"
    assert owner("-c", first, "--server", "flag:1", RINGWAY_SERVERS="variable:1") == "flag:1"


def test_the_variable_lists_servers_with_commas():
    listed = ringway("ring", RINGWAY_SERVERS=" a:1, b:2 weight=2 ,")
    assert listed.returncode == 0
    assert listed.stdout == ringway("ring", "--server", "a:1", "--server", "b:2 weight=2").stdout


def test_a_bad_value_names_the_flag_or_variable_that_gave_it():
    result = ringway("check", "--server", "a:0", RINGWAY_LISTEN="11211")
    assert result.returncode == 1
    assert [line.split(": ")[:2] for line in result.stderr.splitlines()] == [
        ["RINGWAY_LISTEN", "listen = 11211"], ["--server", "server = a:0"]]


def test_output_that_cannot_be_written_is_a_failure():
    with open("/dev/full", "w") as full:
        result = subprocess.run([BUILD / "ringway", "ring", "--server", "a"], stdout=full,
                                stderr=subprocess.PIPE, text=True, env=environment())
    assert result.returncode == 1
    assert "cannot write the output" in result.stderr


@pytest.mark.parametrize("by_flags", [True, False], ids=["flags", "environment"])
def test_the_proxy_runs_with_no_file(fleet, by_flags):
    first, second = fleet.servers(2)
    address = f"127.0.0.1:{free_port()}"
    if by_flags:
        proxy = start(fleet, "--server", first, "--server", second, "--listen", address)
    else:
        proxy = start(fleet, RINGWAY_SERVERS=f"{first},{second}", RINGWAY_LISTEN=address)
    with Connection(address) as client:
        stored = client.fill(numbered_keys(100))
        proxy.signal(signal.SIGHUP)
        proxy.wait_for_log("nothing to reload")
        assert client.get_many(stored) == stored
    assert 0 < first.stat("curr_items") == 100 - second.stat("curr_items") < 100
    stop(proxy)


def test_flags_go_on_beating_the_file_after_a_reload_and_the_log_says_so(fleet):
    in_file, in_flag = fleet.servers(2)
    file = Proxy(fleet.directory, [in_file])
    flag, variable = (f"127.0.0.1:{free_port()}" for _ in range(2))
    proxy = start(fleet, "-c", file.path, "--server", in_flag, "--listen", flag,
                  RINGWAY_LISTEN=variable)
    proxy.signal(signal.SIGHUP)
    proxy.wait_for_log(": reloaded ")
    assert proxy.log().count(f'--server takes the place of any "server" in {file.path}') == 2
    assert not accepts(file.address) and not accepts(variable)
    with Connection(flag) as client:
        client.fill(numbered_keys(20))
    assert in_flag.stat("curr_items") == 20
    stop(proxy)


def test_the_proxy_does_not_start_on_a_broken_file(fleet):
    result = ringway("-c", Proxy(fleet.directory, fleet.servers(1), pool="timout = 1s").path)
    assert result.returncode == 1
    assert 'did you mean "timeout"?' in result.stderr


def test_the_proxy_does_not_start_on_a_port_that_is_taken(fleet):
    proxy = Proxy(fleet.directory, fleet.servers(1))
    with socket.create_server(("127.0.0.1", proxy.port)):
        result = ringway("-c", proxy.path)
    assert result.returncode == 1
    assert f"{proxy.address}: cannot listen: Address already in use" in result.stderr
