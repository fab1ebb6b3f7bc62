"""The ring page in a real browser, and the routes that only the page needs."""

import json
import random
import re
import signal
import threading
from urllib.parse import quote, urlencode
from xml.etree import ElementTree

import pytest
from pytest import approx
from selenium.webdriver.common.keys import Keys

from harness.browser import FOREIGN_NAME, Browser, OtherSite
from harness.http import fetch, get_json
from harness.net import Connection, free_port, wait_until
from harness.processes import Proxy, ringway

NAME = "<img/src/x><script>alert(1)</script>\"'&amp;\udcff"
SHOWN_NAME = "<img/src/x><script>alert(1)</script>\"'&amp;\\xff"
KEY = b"</script><img/src/onerror=alert(2)>\"'\xfe"
SHOWN_KEY = "</script><img/src/onerror=alert(2)>\"'\\xfe"
TOKEN = "a-token-for-the-ring-page"


@pytest.fixture(scope="module")
def chromium():
    started = Browser()
    yield started
    started.finish()


@pytest.fixture
def browser(chromium):
    yield chromium
    complaints = chromium.complaints()
    chromium.leave()
    assert complaints == []


class Reader:
    """Keeps reading one key, so that it is hot."""

    def __init__(self, proxy, key):
        self.stop = threading.Event()
        self.thread = threading.Thread(target=self.read, args=(proxy, key))
        self.thread.start()

    def read(self, proxy, key):
        with proxy.connect() as client:
            while not self.stop.wait(0.02):
                client.send((b"get " + key + b"\r\n") * 100)
                for _ in range(100):
                    client.values()

    def finish(self):
        self.stop.set()
        self.thread.join()


def unused_addresses(count):
    return [f"127.0.0.1:{free_port()}" for _ in range(count)]


def preview(proxy, *changes, headers=None, **query):
    query = urlencode({"changes": "\n".join(changes), **query}, errors="surrogateescape",
                      quote_via=quote)
    return fetch(proxy.admin_address, f"/preview?{query}", headers=headers)


def locate(proxy, key):
    return get_json(proxy, f"/locate?key={quote(key)}")


def with_token(fleet):
    path = fleet.directory / "token"
    path.write_text(TOKEN)
    path.chmod(0o600)
    return f"threads = 1\nadmin_token_file = {path}"


def edited(proxy, servers):
    path = proxy.path.with_name("edited.ini")
    path.write_text("[pool]\n" + "".join(f"server = {server}\n" for server in servers))
    return path


def test_the_page_is_one_response_that_may_load_nothing_else(fleet):
    response = fetch(fleet.proxy(unused_addresses(1), admin=True).admin_address, "/")
    assert response.headers["Content-Type"] == "text/html; charset=utf-8"
    policy = response.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    assert not re.search(r'(src|href)="(?!#|data:)', response.text)


def test_a_preview_gives_the_figures_and_picture_of_plan_and_changes_nothing(fleet):
    a, b, c, d = unused_addresses(4)
    proxy = fleet.proxy([a, b, c], admin=True)
    running = get_json(proxy, "/ring")
    assert running["svg"] in ringway("ring", "-c", proxy.path, "--svg").stdout

    tried = preview(proxy, f"add {d}\tname=fresh ; a comment", f"remove {a}",
                    f"weight 3 {b}").json()
    new = edited(proxy, [f"{b} weight=3", c, f"{d} name=fresh"])
    plan = json.loads(ringway("plan", proxy.path, new, "--json").stdout)["pools"][0]
    assert tried["moved"] == approx(plan["moved"]) and tried["moved"] > 0.3
    assert tried["moves"] == [{**move, "share": approx(move["share"])} for move in plan["moves"]]
    assert tried["svg"] in ringway("plan", proxy.path, new, "--svg").stdout
    assert get_json(proxy, "/ring") == running

    proxy.reload(servers=[f"{b} weight=3", c, f"{d} name=fresh"], pool="handoff = off")
    changed = get_json(proxy, "/ring")
    assert (changed["fingerprint"], changed["svg"]) == (tried["fingerprint"], tried["svg"])


def test_a_preview_is_refused_for_what_a_file_would_be(fleet):
    a, b = unused_addresses(2)
    proxy = fleet.proxy([f"{a} name=first"], admin=True)
    for changes, words in [
        ([f"add {a}"], "is already listed"),
        ([f"add {b} name=first"], "already places the server"),
        (["add host:99999"], "the port must be"),
        ([f"add {b} wieght=2"], 'did you mean "weight"'),
        ([f"add {b} name=\udcff"], "UTF-8"),
        ([f"add {b} name='open"], "a quote is opened and not closed"),
        ([f"add {b} name=a\0b"], "NUL"),
        ([f"weight 0 {a}"], "the weight must be"),
        ([f"weight 1000000 {a}"], "the ring would have 160000000 points"),
        ([f"weight 3200 {a}"], "the new ring has 512000 points"),
        ([f"remove {b}"], f'the pool has no server "{b}"'),
        ([f"remove {a}"], "no server would be left"),
        (["add ; nothing"], "the host is missing"),
        (["drop it"], 'unknown change "drop"'),
        ([f"add h{i}" for i in range(201)], "at most 200 changes"),
    ]:
        response = preview(proxy, *changes)
        assert response.status == 422, changes
        assert words in response.json()["errors"][0]
    assert preview(proxy, f"add {b}", pool="missing").status == 404
    assert fetch(proxy.admin_address, "/preview").status == 400


def test_a_running_ring_that_is_too_large_to_preview_is_still_drawn(fleet):
    server, = unused_addresses(1)
    proxy = fleet.proxy([f"{server} weight=3200"], admin=True)
    response = preview(proxy, f"weight 1 {server}")
    points = get_json(proxy, "/status")["pools"][0]["points"]
    assert response.status == 422 and f"the running ring has {points} points" in response.text
    assert f">{points}<" in get_json(proxy, "/ring")["svg"]


def test_previews_in_a_row_get_only_a_share_of_the_control_thread(fleet):
    server, = unused_addresses(1)
    proxy = fleet.proxy([server], admin=True)

    def statuses_until(wanted):
        seen = []
        wait_until(lambda: seen.append(preview(proxy, f"weight 3000 {server}").status)
                   or seen[-1] == wanted, f"a preview to get {wanted}")
        return seen
    assert set(statuses_until(429)) == {200, 429}
    assert fetch(proxy.admin_address, "/healthz").status == 200
    assert set(statuses_until(200)) <= {200, 429}


def test_names_and_hot_keys_stay_text(fleet, browser):
    server = fleet.memcached()
    path = f"{fleet.directory}/<img>'&\udcfd\ufffe"
    shown_path = path.replace("\udcfd", "\\xfd")
    proxy = fleet.own(Proxy(fleet.directory, [], admin=True))
    proxy.command += ["--server", f"{server} name={NAME}", "--server", path]
    proxy.start()
    # The socket's path is random, and so are that server's arcs. Find a key of the other server.
    suffix = next(suffix for suffix in map(str, range(100))
                  if locate(proxy, KEY + suffix.encode())["owner"] == server.address)
    key = KEY + suffix.encode()
    fleet.own(Reader(proxy, key))
    browser.open(proxy.admin_address)
    browser.wait_for("#servers", SHOWN_NAME)
    browser.wait_for("#servers", shown_path)
    browser.wait_for("#hot", SHOWN_KEY + suffix)
    ElementTree.fromstring(get_json(proxy, "/ring")["svg"])

    browser.click("#hot button")
    browser.wait_for("#located", f"{locate(proxy, key)['point']}, at")
    assert SHOWN_NAME in browser.text("#located")
    browser.choose("#verb", "remove")
    browser.type("#subject", shown_path + "\n")
    browser.wait_for("#outcome .move", shown_path)
    assert len(browser.each(".moved path", "1")) == 1
    assert browser.each("img, parsererror, body script:not(:last-child)", "e.outerHTML") == []
    wait_until(lambda: re.fullmatch(r"[1-9][\d.]*k?", browser.text("#requests")), "a rate")


def try_change(browser, verb, subject):
    browser.choose("#verb", verb)
    browser.type("#subject", f"{subject}\n")


def colours(browser):
    return dict(browser.each(".arcs path", "[e.dataset.server, e.getAttribute('fill')]"))


def test_an_operator_finds_a_key_tries_a_change_and_sees_it_reloaded(fleet, browser):
    *servers, fresh = [server.address for server in fleet.servers(4)]
    proxy = fleet.proxy(servers, pool="replicas = 2", admin=True)
    browser.open(proxy.admin_address, hurry=True)
    browser.wait_for("#up", "3 of 3")
    before = colours(browser)
    assert sorted(before) == sorted(servers)

    browser.type("#key", "a+b&c%é")
    found = locate(proxy, "a+b&c%é")
    browser.wait_for("#located", f"{found['point']}, at")
    assert browser.each("#located .label", "e.dataset.server") == found["replicas"]
    degrees, = browser.each(".pin", "e.transform.baseVal[1].angle")
    assert degrees == approx(360 * found["point"] / 2**32, abs=0.01)

    try_change(browser, "add", servers[0])
    browser.wait_for("#outcome", "is already listed")
    try_change(browser, "add", fresh)
    moved = f"{preview(proxy, f'add {fresh}').json()['moved']:.2%}"
    browser.wait_for("#outcome", f"{moved} of the keys would move")
    assert browser.each(".move .label:nth-of-type(2)", "e.dataset.server") == [fresh] * 3
    try_change(browser, "weight", fresh)
    browser.wait_for("#changes", f"weight 2 {fresh}")
    for left in 1, 0:
        browser.click("#changes button:last-child")
        wait_until(lambda: len(browser.each("#changes button", "1")) == left, "one change less")
    assert colours(browser) == before and not browser.each(".moved path", "1")

    proxy.reload(servers=[*servers, fresh])
    browser.wait_for("#reload", f"{moved} of the keys moved")
    wait_until(lambda: fresh in colours(browser), "the new ring")
    assert before.items() < colours(browser).items()
    assert sorted(browser.each(".moved path", "e.dataset.server")) == sorted(servers)

    proxy.write(proxy.text(pool="<b>timout</b> = 1s"))
    proxy.hang_up()
    browser.wait_for("#reload", 'unknown setting "<b>timout</b>"')
    assert "refused" in browser.text("#refused") and browser.each(".moved path", "1")

    proxy.signal(signal.SIGTERM)
    browser.wait_for("#unreachable", "Cannot reach the proxy")
    proxy.wait_for_exit()


def test_many_servers_in_several_pools_fit_a_phone_in_light_and_dark(fleet, browser):
    server = fleet.memcached()
    absent = [f"{fleet.directory}/absent-{i}" for i in range(250)]
    other = "[pool other]\nprefix = o:\n" + "".join(f"server = {path}\n" for path in absent)
    proxy = fleet.proxy([server], proxy="threads = 1", pool=other, admin=True)
    browser.open(proxy.admin_address, width=360)
    browser.wait_for("#servers", server.address)
    browser.choose("#pool", "other")
    browser.wait_for("#servers-note", "200 of 250")
    assert len(colours(browser)) > 200

    with proxy.connect() as client:
        wait_until(lambda: client.store("o:key", "x") and "✕ down" in browser.text(".health"),
                   "a server to be shown as down")
    browser.type("#filter", "absent-249")
    assert browser.each("#servers .server", "e.dataset.server") == absent[-1:]
    assert browser.run("return document.documentElement.scrollWidth <= innerWidth")

    def brightness():
        colour, = browser.each("body", "getComputedStyle(e).backgroundColor")
        return int(re.search(r"\d+", colour).group())
    assert brightness() > 200
    browser.prefer("dark")
    assert brightness() < 50


def two_pools(fleet, reached_by="prefix = session:"):
    """Returns a proxy, the server of its default pool and the server of its pool "sessions"."""
    first, second = fleet.servers(2)
    sessions = f"[pool sessions]\n{reached_by}\nserver = {second}\n"
    return fleet.proxy([first], proxy="threads = 1", pool=sessions, admin=True), first, second


def owners(browser):
    return browser.each("#located .label", "e.dataset.server")


def test_a_lookup_says_what_the_command_says_and_whether_the_owner_is_down(fleet, browser):
    proxy, first, second = two_pools(fleet)
    browser.open(proxy.admin_address, hurry=True)
    browser.wait_for("#servers", first.address)
    browser.type("#key", "session:abc")
    browser.wait_for("#located", f"{locate(proxy, 'session:abc')['point']}, at")
    assert owners(browser) == [proxy.locate(["session:abc"])["session:abc"]] == [second.address]
    assert "sessions" in browser.text("#located") and not browser.each(".pin", "1")
    for _ in range(2):
        before = owners(browser)
        browser.focus("#in-pool")
        browser.press(Keys.SPACE)
        wait_until(lambda: owners(browser) != before, "the other pool's server")
    assert before == [first.address]

    second.kill()
    with proxy.connect() as client:
        wait_until(lambda: client.store("session:abc", "x") and "down" in browser.text("#located"),
                   "the owner to be shown as down")
    for key in "foo ", "k" * 251:
        browser.run("document.querySelector('#key').value = arguments[0]", key[:-1])
        browser.focus("#key")
        browser.press(Keys.END + key[-1])
        message = ringway("locate", "-c", proxy.path, key).stderr
        wait_until(lambda: f"ringway: {browser.text('#located')}\n" == message, message)


def test_a_hot_key_is_looked_up_by_its_exact_bytes_in_the_pool_that_got_it(fleet, browser):
    own = str(fleet.directory / "own")
    proxy, _, second = two_pools(fleet, f"listen = {own}")
    keys = [rb"a\x41b", rb"a\xffb", b"a\xffb", b"\\x41\x01"]
    with Connection(own) as client:
        client.send(b"get %s\r\n" % b" ".join(random.Random(1).choices(keys, k=100)) * 500)
        for _ in range(500):
            client.values()
    browser.open(proxy.admin_address, hurry=True)
    browser.wait_for("#up", "of 1")
    browser.choose("#pool", "sessions")
    wait_until(lambda: len(browser.each("#hot button", "1")) == len(keys), "the hot keys")
    points = {get_json(proxy, f"/locate?pool=sessions&key={quote(key)}")["point"] for key in keys}
    browser.focus("#subject")
    browser.press(Keys.TAB)
    for _ in keys:
        browser.press(Keys.TAB + Keys.ENTER)
        points -= wait_until(lambda: owners(browser) == [second.address] and {
            point for point in points if f"{point}, at" in browser.text("#located")}, "a new point")
    assert points == set()


def test_refreshes_take_neither_the_focus_nor_a_click_from_a_hot_key(fleet, browser):
    proxy = fleet.proxy(fleet.servers(1), proxy="threads = 1", admin=True)
    fleet.own(Reader(proxy, b"first"))
    browser.open(proxy.admin_address, hurry=True)
    browser.wait_for("#hot", "first")
    with browser.slow_click("#hot button"):
        fleet.own(Reader(proxy, b" ".join([b"hotter"] * 20)))
        wait_until(lambda: get_json(proxy, "/hotkeys")["keys"][0]["key"] == "hotter", "a new order")
        rows = browser.text("#hot")
        wait_until(lambda: browser.text("#hot") != rows, "a refresh")
    browser.wait_for("#located", f"{locate(proxy, 'first')['point']}, at")
    assert browser.focused_text() == "first"

    # With the pointer elsewhere the rows are sorted again, and the focus moves with its row.
    browser.point_at("h1")
    wait_until(lambda: browser.text("#hot button") == "hotter\nfirst", "the rows to be sorted")
    assert browser.focused_text() == "first"

    browser.focus("#subject")
    browser.press(Keys.TAB + Keys.TAB)
    rows = browser.text("#hot")
    wait_until(lambda: browser.text("#hot") != rows, "a refresh")
    browser.press(Keys.ENTER)
    browser.wait_for("#located", f"{locate(proxy, 'hotter')['point']}, at")


def test_a_real_change_ends_a_try_out_and_errors_go_when_the_proxy_is_back(fleet, browser):
    a, b, c = [server.address for server in fleet.servers(3)]
    proxy = fleet.proxy([a], admin=True)
    browser.open(proxy.admin_address, hurry=True)
    browser.wait_for("#servers", a)
    try_change(browser, "add", b)
    browser.wait_for("#ring-title", "as tried")
    proxy.reload(servers=[a, b])
    browser.wait_for("#outcome", f"ended this try-out: add {b}")
    browser.wait_for("#ring-note", "last moved")
    try_change(browser, "add", c)
    browser.wait_for("#outcome", "would move")
    browser.focus("#changes button")
    browser.press(Keys.ENTER)
    wait_until(lambda: browser.run("return document.activeElement.id") == "subject", "the focus")

    proxy.kill()
    browser.type("#key", "key")
    try_change(browser, "add", c)
    for part in "#located", "#outcome":
        browser.wait_for(part, "does not answer")
    proxy.start()
    browser.wait_for("#located", "Owner")
    wait_until(lambda: "does not answer" not in browser.text("body > :not(script)"), "no error")


def test_another_pool_shows_its_trouble_and_none_of_its_figures_stay(fleet, browser):
    proxy, first, second = two_pools(fleet)
    fleet.own(Reader(proxy, b"plain-key"))
    browser.open(proxy.admin_address, hurry=True)
    browser.wait_for("#hot", "plain-key")
    try_change(browser, "weight", first.address)
    browser.wait_for("#ring-title", "as tried")
    second.kill()
    with proxy.connect() as client:
        wait_until(lambda: client.store("session:abc", "x")
                   and "sessions: 1 down" in browser.text("#elsewhere"), "the trouble to be shown")

    # The proxy is paused, so the page must drop the first pool's figures without any answer.
    proxy.pause()
    browser.focus("#troubled button")
    browser.press(Keys.ENTER)
    assert second.address in browser.text("#servers") and not colours(browser)
    assert first.address not in browser.text("main") and "plain-key" not in browser.text("main")
    proxy.resume()

    try_change(browser, "weight", second.address)
    browser.wait_for("#changes", second.address)
    proxy.reload(pool="")
    browser.wait_for("#missing", 'no pool "sessions"')
    wait_until(lambda: list(colours(browser)) == [first.address], "the first pool's ring")
    assert second.address not in browser.text("main")


def test_the_page_says_when_a_move_has_ended_and_which_servers_can_be_switched_off(fleet, browser):
    kept, removed, shared = fleet.servers(3)
    other = f"[pool other]\nprefix = o:\nserver = {shared}"
    proxy = fleet.proxy([kept, removed, shared], pool=f"handoff = 1h\nsweep = off\n{other}",
                        admin=True)
    browser.open(proxy.admin_address, hurry=True)
    proxy.reload(servers=[kept])
    browser.wait_for("#reload", "Keep running")
    assert "switched off" not in browser.text("#reload")
    assert "The move has ended" not in browser.text("#reload")
    proxy.reload(pool=f"handoff = 1ms\nsweep = off\n{other} weight=2")
    browser.wait_for("#reload", "The move has ended")
    browser.wait_for("#reload", f"Can be switched off, once no other proxy needs it{removed}")
    assert f"Still used by another pool{shared}" in browser.text("#reload")


@pytest.mark.parametrize("width", [360, 1280])
def test_a_long_name_leaves_room_for_the_rest_of_a_lookup(fleet, browser, width):
    proxy = fleet.proxy([f"{fleet.memcached()} name={'n' * 56}"], admin=True)
    browser.open(proxy.admin_address, width=width)
    browser.wait_for("#up", "of 1")
    browser.type("#key", "key")
    browser.wait_for("#located", "n" * 56)
    assert max(browser.each("#located > div > :first-child", "e.offsetHeight")) < 30
    assert browser.run("return document.documentElement.scrollWidth <= innerWidth")


RENAME_STATES = """const real = fetch;
    fetch = async (...request) => {
        const answer = await real(...request);
        return new Response((await answer.text()).replaceAll('"up"', '"<b>resting"'), answer);
    }"""


def test_a_state_that_the_page_does_not_know_is_text_and_not_healthy(fleet, browser):
    proxy = fleet.proxy(fleet.servers(2), admin=True)
    browser.open(proxy.admin_address, hurry=True)
    browser.run(RENAME_STATES)
    browser.wait_for("#servers .health", "<b>resting")
    assert browser.text("#up") == "0 of 2" and not browser.each("#servers .good", "1")


def test_the_page_asks_for_the_token_and_then_shows_keys(fleet, browser):
    proxy = fleet.proxy(fleet.servers(1), proxy=with_token(fleet), admin=True)
    fleet.own(Reader(proxy, b"secret-key"))
    browser.open(proxy.admin_address)
    browser.wait_for("#token-form", "need the token")
    browser.type("#token", "wrong\n")
    browser.wait_for("#token-form", "refused that token")
    assert "secret-key" not in browser.text("body")
    browser.type("#token", f"{TOKEN}\n")
    browser.wait_for("#hot", "secret-key")
    assert browser.text("#token-form") == ""


FETCH = """return fetch(arguments[0], arguments[1])
    .then(async (answer) => [answer.status, await answer.text()], () => null)"""
SUBMIT_FORM = """return new Promise((resolve) => {
    document.body.innerHTML = `<iframe name="sink"></iframe>
        <form method="post" target="sink" action="${arguments[0]}"></form>`;
    document.querySelector("iframe").onload = () => resolve();
    document.forms[0].submit();
})"""


def test_another_site_can_neither_reload_nor_read_key_names(fleet, browser):
    proxy = fleet.proxy(fleet.servers(1), admin=True)
    fleet.own(Reader(proxy, b"secret-key"))
    wait_until(lambda: get_json(proxy, "/hotkeys")["keys"], "a hot key")
    admin = f"http://{proxy.admin_address}"
    site = fleet.own(OtherSite())
    for host in "127.0.0.1", FOREIGN_NAME:
        browser.open(f"{host}:{site.port}")
        assert browser.run(FETCH, f"{admin}/hotkeys", {}) is None
        # The browser sends these two requests without asking the proxy for permission. It only
        # hides the answers from the site.
        unread = browser.run(FETCH, f"{admin}/reload", {"method": "POST", "mode": "no-cors"})
        assert unread in ([0, ""], None)
        browser.run(SUBMIT_FORM, f"{admin}/reload")

    # After DNS rebinding, the site's own name leads to the proxy, so both have the same origin.
    browser.open(proxy.admin_address.replace("127.0.0.1", FOREIGN_NAME))
    browser.wait_for("#hot", "Not allowed")
    for path, options in ("/hotkeys", {}), ("/locate?key=k", {}), ("/reload", {"method": "POST"}):
        status, body = browser.run(FETCH, path, options)
        assert status == 403 and "secret-key" not in body
    assert get_json(proxy, "/status")["reloads"] == {"done": 0, "refused": 0}

    browser.open(proxy.admin_address)
    assert "secret-key" in browser.run(FETCH, "/hotkeys", {})[1]
    assert browser.run(FETCH, "/reload", {"method": "POST"})[0] == 200
    assert get_json(proxy, "/status")["reloads"]["done"] == 1
