"""A DNS server that knows only what the test tells it."""

import os
import shutil
import signal

from .net import accepts, free_port
from .processes import Process


class Dns(Process):
    """`records` gives the addresses of each name, and `services` the "target:port" of each SRV
    record of a name. `aliases` gives the target of each CNAME record, whose TTL is `alias_ttl`.
    Other names do not exist, and no query is passed on to another server."""

    def __init__(self, directory, records, services=None, ttl=0, aliases=None, alias_ttl=0):
        port = free_port()
        self.address = f"127.0.0.1:{port}"
        self.setting = f"resolver = {self.address}"
        self.hosts = directory / f"hosts-{port}"
        self.options = directory / f"dnsmasq-{port}.conf"
        self._write(records)
        self._write_services(services or {})
        program = shutil.which("dnsmasq") or "/usr/sbin/dnsmasq"
        user = ["--user=root"] if os.geteuid() == 0 else []
        cnames = [f"--cname={name},{aliases[name]},{alias_ttl}" for name in aliases or {}]
        super().__init__([program, *user, "--keep-in-foreground", f"--conf-file={self.options}",
                          "--no-resolv", "--no-hosts", "--local=/#/", "--pid-file=",
                          "--log-facility=-", "--bind-interfaces", "--listen-address=127.0.0.1",
                          f"--port={port}", f"--addn-hosts={self.hosts}", f"--local-ttl={ttl}",
                          *cnames],
                         directory / f"dnsmasq-{port}.log")

    def _write(self, records):
        self.hosts.write_text("".join(f"{address} {name}\n" for name, addresses in records.items()
                                      for address in addresses))

    def _write_services(self, services):
        self.options.write_text("".join(f"srv-host={name},{target.replace(':', ',')}\n"
                                        for name in services for target in services[name]))

    def start(self):
        reads = self.log().count(str(self.hosts)) if self.log_path.exists() else 0
        self.launch()
        self.wait_for_log(str(self.hosts), reads + 1)
        self.wait_until(lambda: accepts(self.address), "dnsmasq to listen")
        return self

    def change(self, records):
        reads = self.log().count(str(self.hosts))
        self._write(records)
        self.signal(signal.SIGHUP)
        self.wait_for_log(str(self.hosts), reads + 1)

    def change_services(self, services):
        """Restarts dnsmasq, which reads SRV records only when it starts."""
        self.kill()
        self._write_services(services)
        self.start()
