"""The test plays systemd: it owns the socket for notifications, and the listening sockets."""

import contextlib
import ctypes
import os
import socket
import sys
from pathlib import Path

from .net import PATIENCE_SECONDS

# Moves the descriptors to 3 and up, and names the process, as systemd does between fork and exec.
ACTIVATE = """
import fcntl, os, sys
fds = [fcntl.fcntl(int(fd), fcntl.F_DUPFD_CLOEXEC, 500) for fd in sys.argv[1].split()]
os.closerange(3, 500)
for place, fd in enumerate(fds, 3):
    os.dup2(fd, place)
os.execve(sys.argv[2], sys.argv[2:],
          {"LISTEN_FDS": str(len(fds)), "LISTEN_PID": str(os.getpid()), **os.environ})
"""


def pass_sockets(process, *sockets):
    """Makes the process inherit these sockets each time that it starts."""
    process.pass_fds = [sock.fileno() for sock in sockets]
    process.command[:0] = [sys.executable, "-ISc", ACTIVATE, " ".join(map(str, process.pass_fds))]
    return process


class Notifications:
    def __init__(self, name):
        self.name = name
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind("\0" + name[1:] if name.startswith("@") else name)

    def next(self, seconds=PATIENCE_SECONDS):
        self.socket.settimeout(seconds)
        return dict(line.split("=", 1) for line in self.socket.recv(4096).decode().splitlines())

    def waiting(self):
        """Returns all the notifications that have arrived, without waiting for more."""
        messages = []
        with contextlib.suppress(BlockingIOError):
            while True:
                messages.append(self.next(0))
        return messages

    def finish(self):
        self.socket.close()


@contextlib.contextmanager
def hung_worker(proxy, index):
    """Stops one worker thread, as a debugger would. A signal would stop all threads."""
    seize, interrupt, detach, any_thread = 0x4206, 0x4207, 17, 0x40000000
    libc = ctypes.CDLL(None, use_errno=True)
    thread = sorted(int(task.name) for task in Path(f"/proc/{proxy.popen.pid}/task").iterdir()
                    if (task / "comm").read_text() == "ringway-worker\n")[index]

    def trace(request):
        assert libc.ptrace(request, thread, None, None) == 0, os.strerror(ctypes.get_errno())

    trace(seize)
    trace(interrupt)
    os.waitpid(thread, any_thread)
    try:
        yield
    finally:
        if libc.ptrace(detach, thread, None, None) != 0:
            os.waitpid(thread, any_thread)  # the process has ended, and only we can reap the thread
