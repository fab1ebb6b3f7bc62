"""Runs the load generator, whose options are listed in tests/tools/load/options.h."""

import json
import subprocess

from .net import numbered_keys
from .processes import BUILD

FAULTS = ("errors", "wrong", "closed", "unanswered")
DEFAULTS = dict(on_fault="count", vary=1, clients=8, depth=8, keys_per_get=10, value_bytes=300,
                set_percent=20, patience=15)


def load_command(port, **options):
    return [BUILD / "load", f"port={port}",
            *(f"{name}={value}" for name, value in options.items())]


class Load:
    """A mix of gets, multi-gets and sets of the keys load:0, load:1 and so on. It starts at once,
    and counts faults. Give it to `fleet.own`, so that a failing test ends it too."""

    def __init__(self, port, keys=2000, **options):
        options = DEFAULTS | {"until_eof": int("milliseconds" not in options)} | options
        self.popen = subprocess.Popen(load_command(port, **options), text=True,
                                      stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        print(*numbered_keys(keys, "load:"), "\0", sep="\n", end="", file=self.popen.stdin,
              flush=True)

    def result(self):
        """Ends the load, or waits for it if it was given `milliseconds`, and returns its counts."""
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
