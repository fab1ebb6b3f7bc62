"""Asking a proxy's admin address."""

import json
import re
from dataclasses import dataclass
from http.client import HTTPConnection

from .net import connect

SAMPLE = re.compile(r'(\w+)(?:\{(.*)\})? (\S+)')
LABEL = re.compile(r'(\w+)="((?:[^"\\]|\\.)*)"')


@dataclass
class Response:
    status: int
    headers: dict
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    def json(self):
        return json.loads(self.text)


def fetch(address, path, method="GET", headers=None, body=None):
    """`address` is written as in the configuration file."""
    connection = HTTPConnection("localhost" if address.startswith("/") else address)
    connection.sock = connect(address)
    try:
        connection.request(method, path, body, headers or {})
        response = connection.getresponse()
        return Response(response.status, dict(response.getheaders()), response.read())
    finally:
        connection.close()


def get_json(proxy, path):
    response = fetch(proxy.admin_address, path)
    assert response.status == 200, response.body
    return response.json()


class Metrics:
    """The samples from one request for /metrics."""

    def __init__(self, proxy):
        self.text = fetch(proxy.admin_address, "/metrics").text
        self.samples = []
        for line in self.text.split("\n")[:-1]:
            if not line.startswith("#"):
                name, labels, value = SAMPLE.fullmatch(line).groups()
                labels = {label: json.loads(f'"{text}"')
                          for label, text in LABEL.findall(labels or "")}
                self.samples.append((name, labels, float(value)))

    def select(self, name, **wanted):
        """Returns (labels, value) for each sample of `ringway_NAME` that has these labels."""
        return [(labels, value) for found, labels, value in self.samples
                if found == f"ringway_{name}"
                and all(labels.get(label) == str(text) for label, text in wanted.items())]

    def sum(self, name, **wanted):
        samples = self.select(name, **wanted)
        assert samples, f"no ringway_{name} with {wanted}"
        return sum(value for _, value in samples)


def await_first_answer(proxy):
    """Returns when the proxy's only server has answered its first check."""
    proxy.wait_until(lambda: b'"state":"up"' in fetch(proxy.admin_address, "/status").body,
                     "the server's first answer")
