"""Runs the load generator, whose options are listed in tests/tools/load/main.c."""

import json
import subprocess

from .processes import BUILD

FAULTS = ("errors", "wrong", "closed", "unanswered")


class Load:
    """Starts at once. Give it to `fleet.own`, so that a failing test ends it too."""

    def __init__(self, port, **options):
        words = [f"{name}={int(value)}" for name, value in options.items()]
        self.popen = subprocess.Popen([BUILD / "load", f"port={port}", *words], text=True,
                                      stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def result(self):
        """Ends the load, or waits for it if it was given `seconds`, and returns its counts."""
        output, _ = self.popen.communicate(timeout=120)
        assert self.popen.returncode == 0
        return json.loads(output)

    def finish(self):
        with self.popen:
            self.popen.kill()


def run_load(fleet, port, **options):
    return fleet.own(Load(port, **options)).result()


def faults(counts):
    """The counts that should be zero and are not."""
    return {name: counts[name] for name in FAULTS if counts[name]}
