"""Random pipelines get one memcached's answers while the ring keeps changing under them."""

import concurrent.futures
import itertools
import random

import pytest

from harness.differential import SYNTAXES, compare, pipeline, play
from harness.moving import ENDED
from harness.observe import PATIENT


@pytest.mark.parametrize("syntax", SYNTAXES)
@pytest.mark.parametrize("distrusted", [False, True], ids=["trusted", "distrusted"])
def test_commands_on_moving_keys_get_what_one_memcached_answers(fleet, syntax, distrusted):
    reference, *servers = fleet.servers(5)
    proxy = fleet.proxy(servers, pool=f"{PATIENT}\nhandoff = 100ms")
    if distrusted:
        play(proxy.address, pipeline(syntax, random.Random(-1)), random.Random(-1))
        proxy.reload(servers=[fleet.memcached()])
        proxy.wait_for_log(ENDED)
    rings = itertools.cycle([servers[:2], servers[2:], servers[1:], servers[:1]])
    with concurrent.futures.ThreadPoolExecutor(1) as background:
        for seed in range(12):
            proxy.reload(servers=next(rings), pool=f"{PATIENT}\nconnections = {1 + seed % 3}")
            playing = background.submit(compare, reference, proxy, syntax, seed)
            if seed % 2:
                proxy.reload(servers=next(rings))
            playing.result()
    assert "warning" not in proxy.log()
