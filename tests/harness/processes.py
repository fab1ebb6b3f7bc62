"""The processes that a test starts. The `fleet` fixture stops those processes, and no others."""

import os
import re
import signal
import subprocess
from pathlib import Path

from .net import PATIENCE_SECONDS, Connection, accepts, free_port, wait_until
from .versions import require

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("RINGWAY_BUILD", ROOT / "build")).resolve()
RINGWAY = BUILD / "ringway"


def environment(**extra):
    """Returns the environment for the program under test. It leaves out the caller's RINGWAY_
    variables, and those of any service manager that runs the tests."""
    return {name: value for name, value in os.environ.items()
            if not name.startswith(("RINGWAY_", "NOTIFY_SOCKET", "WATCHDOG_"))} | extra


def ringway(*arguments, stdin="", **variables):
    """Runs a subcommand to its end."""
    result = subprocess.run([RINGWAY, *map(str, arguments)], input=stdin, text=True,
                            capture_output=True, env=environment(**variables), timeout=120)
    assert "Sanitizer" not in result.stderr and "runtime error" not in result.stderr, result.stderr
    return result


class Process:
    def __init__(self, command, log_path, **variables):
        self.command = [str(word) for word in command]
        self.log_path = log_path
        self.variables = variables
        self.popen = None
        self.pass_fds = ()

    def launch(self):
        with open(self.log_path, "ab") as log:
            self.popen = subprocess.Popen(self.command, stdin=subprocess.DEVNULL, stdout=log,
                                          stderr=log, env=environment(**self.variables),
                                          pass_fds=self.pass_fds)

    @property
    def running(self):
        return self.popen is not None and self.popen.poll() is None

    def log(self):
        return self.log_path.read_text(errors="replace")

    def wait_until(self, condition, what):
        """Like wait_until, but fails at once if the process ends first."""
        def met():
            was_running = self.running
            value = condition()
            assert value or was_running, f"{self.command[0]} ended:\n{self.log()}"
            return value
        return wait_until(met, what)

    def wait_for_log(self, text, count=1):
        self.wait_until(lambda: self.log().count(text) >= count, f"{text!r} in the log")

    def signal(self, number):
        self.popen.send_signal(number)

    def pause(self):
        self.signal(signal.SIGSTOP)
        threads = Path(f"/proc/{self.popen.pid}/task")
        wait_until(lambda: all("State:\tT" in (thread / "status").read_text()
                               for thread in threads.iterdir()), "the process to stop")

    def resume(self):
        self.signal(signal.SIGCONT)

    def kill(self):
        if self.popen:
            self.popen.kill()
            self.popen.wait()

    def finish(self):
        self.kill()


class Memcached(Process):
    def __init__(self, directory, address=None, extra=()):
        if "-Z" in extra:
            require("tls")
        self.address = address or f"127.0.0.1:{free_port()}"
        if self.address.startswith("/"):
            where = ["-s", self.address]
        else:
            host, _, port = self.address.rpartition(":")
            self.port = int(port)
            where = ["-l", host.strip("[]"), "-p", port]
        user = ["-u", "root"] if os.geteuid() == 0 else []
        super().__init__(["memcached", *user, *where, "-U", 0, "-t", 1, "-m", 256, *extra],
                         directory / f"memcached-{self.address.replace('/', '_')[-40:]}.log")

    def __str__(self):
        return self.address

    def start(self):
        self.launch()
        self.wait_until(lambda: accepts(self.address), "memcached to listen")
        return self

    def connect(self):
        return Connection(self.address)

    def stat(self, name):
        with self.connect() as connection:
            return int(connection.stats()[name])


class Proxy(Process):
    """A ringway process and its configuration file.

    `servers` are Memcached objects or the text of server lines. `proxy` and `pool` are further
    lines for those sections. `watch` is off by default, so that an edit followed by SIGHUP is
    exactly one reload; None leaves the setting out. With `admin`, the proxy serves HTTP on
    `admin_address`; see http.py.
    """

    def __init__(self, directory, servers, proxy="threads = 2", pool="", watch="off", admin=False):
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.admin_address = f"127.0.0.1:{free_port()}" if admin else None
        self.path = directory / f"ringway-{self.port}.ini"
        self.parts = {"servers": servers, "proxy": proxy, "pool": pool, "watch": watch}
        self.path.write_text(self.text())
        super().__init__([RINGWAY, "-c", self.path], self.path.with_suffix(".log"))

    def text(self, **changes):
        """Returns the file's text. `changes` replace arguments of the constructor from now on."""
        self.parts.update(changes)
        servers = "".join(f"server = {server}\n" for server in self.parts["servers"])
        watch = f"watch = {self.parts['watch']}\n" if self.parts["watch"] else ""
        admin = f"admin = {self.admin_address}\n" if self.admin_address else ""
        return (f"[proxy]\nlisten = {self.address}\n{watch}{admin}{self.parts['proxy']}\n"
                f"[pool]\n{servers}{self.parts['pool']}\n")

    def start(self):
        if re.search(r"(?m)^replicas = [2-9]", self.path.read_text(errors="replace")):
            require("replicas")
        starts = self.log().count(" is ready") if self.log_path.exists() else 0
        self.launch()
        self.wait_for_log(" is ready", starts + 1)
        return self

    def connect(self):
        return Connection(self.address)

    def write(self, text):
        scratch = self.path.with_suffix(".new")
        scratch.write_text(text)
        scratch.replace(self.path)

    def hang_up(self, since=None):
        """Sends SIGHUP and returns what the reload logs, once it is done or refused."""
        since = len(self.log()) if since is None else since
        self.signal(signal.SIGHUP)
        self.wait_until(lambda: any(end in self.log()[since:]
                                    for end in (": reloaded ", ": reload refused")), "the reload")
        return self.log()[since:]

    def reload(self, **changes):
        """Edits the file as `text` does, and returns the log of the reload, which must succeed."""
        since = len(self.log())
        self.write(self.text(**changes))
        log = self.hang_up(since)
        assert ": reloaded " in log, log
        return log

    def locate(self, keys):
        """Returns the address of each key's server, according to the file as it is now."""
        result = ringway("locate", "-c", self.path, stdin="".join(f"{key}\n" for key in keys))
        assert result.returncode == 0, result.stderr
        return dict(line.split("\t") for line in result.stdout.splitlines())

    def wait_for_exit(self):
        return self.popen.wait(PATIENCE_SECONDS)

    def finish(self):
        """Stops the proxy. Fails the test if the proxy had died, or if a sanitizer complained."""
        if self.popen is None:
            return
        try:
            if self.running:
                self.resume()
                self.signal(signal.SIGTERM)
                self.signal(signal.SIGINT)
            assert self.wait_for_exit() in (0, -signal.SIGKILL), self.log()
        finally:
            self.kill()
        assert "Sanitizer" not in self.log(), self.log()


class Fleet:
    def __init__(self, directory):
        self.directory = directory
        self.processes = []

    def own(self, process):
        """Takes anything that has a `finish` method, to be called when the test ends."""
        self.processes.append(process)
        return process

    def memcached(self, address=None, extra=()):
        return self.own(Memcached(self.directory, address, extra)).start()

    def servers(self, count):
        return [self.memcached() for _ in range(count)]

    def proxy(self, servers, **settings):
        return self.own(Proxy(self.directory, servers, **settings)).start()

    def finish(self):
        if self.processes:
            try:
                self.processes.pop().finish()
            finally:
                self.finish()
