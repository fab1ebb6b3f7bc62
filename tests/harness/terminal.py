"""A command in a pseudo-terminal, and the screen that its output makes."""

import contextlib
import fcntl
import os
import re
import select
import struct
import subprocess
import termios

from .net import PATIENCE_SECONDS, wait_until
from .processes import environment

MODE = re.compile(r"\x1b\[\?(?:1049|25|7)[hl]")
ROW = re.compile(r"\x1b\[(\d+)H\x1b\[K([^\x1b]*)")


class Terminal:
    def __init__(self, command, rows=24, columns=120):
        self.master, self.slave = os.openpty()
        self.output = b""
        self.resize(rows, columns)
        self.first_modes = self.modes()
        self.popen = subprocess.Popen(["setsid", "--ctty", *map(str, command)], stdin=self.slave,
                                      stdout=self.slave, stderr=self.slave,
                                      env=environment(TERM="xterm"))

    def modes(self):
        return termios.tcgetattr(self.slave)

    def resize(self, rows, columns):
        self.rows = rows
        fcntl.ioctl(self.master, termios.TIOCSWINSZ, struct.pack("4H", rows, columns, 0, 0))

    def type(self, keys):
        os.write(self.master, keys)

    def text(self):
        """All output so far."""
        with contextlib.suppress(OSError):
            while select.select([self.master], [], [], 0)[0]:
                self.output += os.read(self.master, 65536)
        return self.output.decode(errors="replace")

    def screen(self):
        """Returns the lines of the last complete frame. A frame is complete once the next
        begins."""
        frames = self.text().split("\x1b[1H")
        return [line for _, line in ROW.findall("\x1b[1H" + frames[-2])] if frames[2:] else []

    def wait_for(self, pattern):
        """Returns the first screen that matches."""
        def matching():
            assert self.popen.poll() is None, self.text()
            lines = self.screen()
            return lines if re.search(pattern, "\n".join(lines), re.MULTILINE) else None
        return wait_until(matching, f"{pattern!r} on the screen")

    def unexplained(self):
        """Returns the output without the escape sequences that set a mode or start a row."""
        return ROW.sub(r"\2\n", MODE.sub("", self.text()))

    def wait_for_exit(self):
        def ended():
            self.text()
            return self.popen.poll() is not None
        wait_until(ended, "the exit")
        return self.popen.returncode

    def finish(self):
        self.popen.kill()
        self.popen.wait(PATIENCE_SECONDS)
        text = self.text()
        os.close(self.master)
        os.close(self.slave)
        assert "Sanitizer" not in text and "runtime error" not in text, text
