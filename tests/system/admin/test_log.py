"""The log's formats, its limit on repeats, and a stderr that cannot be written to."""

import json
import os
import re
import resource
import signal
import subprocess
import threading
from datetime import datetime, timedelta, timezone
from pathlib import Path

import pytest

from harness.awkward import AWKWARD, ESCAPED, is_plain
from harness.http import Metrics, await_first_answer, fetch
from harness.net import accepts, numbered_keys, wait_until
from harness.observe import PATIENT
from harness.processes import BUILD, Proxy, environment, ringway

DEBUG = "threads = 2\nlog_level = debug"
# Twice as many lines as the pipe and the proxy's queue hold together.
BAD_LINES = 4000


def records(log):
    parsed = [json.loads(line) for line in log.split("\n")[:-1]]
    for record in parsed:
        assert list(record) == ["time", "level", "message"]
        age = datetime.now(timezone.utc) - datetime.fromisoformat(record["time"])
        assert abs(age) < timedelta(minutes=10)
    return [(record["level"], record["message"]) for record in parsed]


def test_a_name_stays_text_in_both_formats_and_a_reload_changes_the_format(fleet):
    proxy = fleet.own(Proxy(fleet.directory, fleet.servers(1)))
    proxy.command[2] = proxy.path = proxy.path.rename(fleet.directory / os.fsdecode(AWKWARD))
    reloaded = f"reloaded {fleet.directory}/{ESCAPED}"
    assert f"info: {reloaded}" in proxy.start().hang_up()
    for line in proxy.log().splitlines():
        assert re.match(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z (info|warning): ", line)

    since = len(proxy.log())
    proxy.write(proxy.text(proxy="threads = 2\nlog_format = json"))
    proxy.signal(signal.SIGHUP)
    proxy.wait_for_log('"reloaded ')
    assert any(level == "info" and message.startswith(reloaded)
               for level, message in records(proxy.log()[since:]))
    assert is_plain(proxy.log_path.read_text())


def test_the_errors_of_the_first_file_are_json_too(fleet):
    path = Proxy(fleet.directory, ["cache-1"], "threads = \x1b\nlog_format = json").path
    result = ringway("-c", path)
    assert result.returncode == 1
    assert records(result.stderr) == [("error", ringway("check", "-c", path).stderr.strip()),
                                      ("error", "cannot start: fix the configuration")]


def hang_up_often(proxy, count):
    """Sends SIGHUP `count` times. Waits for each to be delivered, because pending signals merge."""
    status = Path(f"/proc/{proxy.popen.pid}/status")
    for _ in range(count):
        proxy.signal(signal.SIGHUP)
        wait_until(lambda: re.search(r"ShdPnd:\s*0+\n", status.read_text()), "the signal")


def test_repeats_are_summed_up_after_a_while_and_at_the_end(fleet):
    def tally():
        left_out = re.findall(r"warning: left out (\d+) repeats? of: nothing to", proxy.log())
        return proxy.log().count("warning: nothing to reload"), sum(map(int, left_out))

    proxy = fleet.own(Proxy(fleet.directory, []))
    proxy.command[1:] = ["--server", fleet.memcached().address, "--listen", proxy.address]
    proxy.start()
    for total in (30, 60):
        hang_up_often(proxy, 30)
        if total == 60:
            proxy.signal(signal.SIGTERM)
        proxy.wait_until(lambda: sum(tally()) == total, "the sum")
    shown, left_out = tally()
    assert 10 <= shown < left_out
    assert proxy.wait_for_exit() == 0


class Piped(Proxy):
    """A proxy whose stderr is a pipe. Nobody reads the pipe until `read_on` is called."""

    def __init__(self, fleet, server, blocking=True, proxy=DEBUG):
        super().__init__(fleet.directory, [server], proxy, PATIENT, admin=True)
        self.log_path.touch()
        reading, writing = os.pipe()
        os.set_blocking(writing, blocking)
        self.pipe = open(reading, "rb", buffering=0)
        self.popen = subprocess.Popen(self.command, stdin=subprocess.DEVNULL, stdout=writing,
                                      stderr=writing, env=environment())
        os.close(writing)
        self.reader = threading.Thread(target=self._copy, daemon=True)
        fleet.own(self)
        self.wait_until(lambda: accepts(self.admin_address), "the start")

    def _copy(self):
        with open(self.log_path, "ab", buffering=0) as log:
            while data := self.pipe.read(65536):
                log.write(data)

    def read_on(self):
        self.reader.start()

    def flood(self):
        """Makes the proxy log BAD_LINES errors, and then that it refuses the file."""
        self.write(self.text() + f"timeout_{'x' * 500} = 1\n" * BAD_LINES)
        assert fetch(self.admin_address, "/reload", "POST").status == 422

    def dropped(self):
        return Metrics(self).sum("log_dropped_lines_total")

    def finish(self):
        try:
            super().finish()
        finally:
            if self.reader.is_alive():
                self.reader.join()
            self.pipe.close()


@pytest.mark.parametrize("trouble", ["full", "closed"])
def test_a_log_that_nobody_reads_stops_neither_the_workers_nor_the_exit(fleet, trouble):
    proxy = Piped(fleet, fleet.memcached())
    if trouble == "closed":
        proxy.pipe.close()
    proxy.flood()
    before = wait_until(proxy.dropped, "lines to be lost")
    # At this log level a worker logs each connection that it makes.
    with proxy.connect() as client:
        assert client.fill(numbered_keys(50)) == client.get_many(numbered_keys(50))
    wait_until(lambda: proxy.dropped() > (BAD_LINES + 1 if trouble == "closed" else before),
               "the worker's line to be lost")
    proxy.signal(signal.SIGTERM)
    assert proxy.wait_for_exit() == 0


@pytest.mark.parametrize("blocking", [True, False], ids=["blocking", "non-blocking"])
def test_each_line_is_written_whole_or_counted_as_lost(fleet, blocking):
    # The count is exact only if the proxy's checks of the server log nothing during the flood.
    proxy = Piped(fleet, fleet.memcached(), blocking, proxy="threads = 1")
    await_first_answer(proxy)
    proxy.flood()
    proxy.read_on()
    proxy.wait_for_log(" of the log, because stderr was not read")
    dropped = int(re.search(r"warning: dropped (\d+) lines", proxy.log())[1])
    assert proxy.dropped() == dropped > 0
    numbers = [int(number) for number in re.findall(
        r'^\S+ error: \S+:(\d+): unknown setting "timeout_x{500}"', proxy.log(), re.MULTILINE)]
    assert numbers == list(range(numbers[0], numbers[0] + BAD_LINES + 1 - dropped))
    assert ": reloaded " in proxy.reload()


def test_a_file_that_may_not_grow_stops_nothing(fleet):
    proxy = fleet.proxy(fleet.servers(1), proxy=DEBUG, pool=PATIENT, admin=True)
    before = resource.prlimit(proxy.popen.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(proxy.popen.pid, resource.RLIMIT_FSIZE, (1, before[1]))
    assert ringway("reload", "-c", proxy.path).returncode == 0
    with proxy.connect() as client:
        assert client.store("key", "value") == b"STORED"
    assert Metrics(proxy).sum("log_dropped_lines_total") > 0
    resource.prlimit(proxy.popen.pid, resource.RLIMIT_FSIZE, before)
    assert ": reloaded " in proxy.hang_up()


def test_no_socket_takes_the_place_of_a_closed_stderr(fleet):
    proxy = fleet.own(Proxy(fleet.directory, fleet.servers(1), DEBUG, PATIENT))
    proxy.command = ["sh", "-c", 'exec "$0" -c "$1" <&- >&- 2>&-', BUILD / "ringway", proxy.path]
    proxy.launch()
    proxy.wait_until(lambda: accepts(proxy.address), "the start")
    assert os.readlink(f"/proc/{proxy.popen.pid}/fd/2") == "/dev/null"
    with proxy.connect() as client:
        assert client.store("key", "value") == b"STORED"


def test_a_warning_about_the_file_is_called_a_warning_once(fleet):
    proxy = fleet.proxy(fleet.servers(1), pool="hash = crc32")
    assert re.search(rf"Z warning: {re.escape(str(proxy.path))}:\d+: hash crc32 has", proxy.log())
