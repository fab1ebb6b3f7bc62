"""The proxy reloads by itself when its file changes, and only when the file is whole."""

import mmap
import os
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest

from harness.processes import Proxy, environment

# Long enough to show that nothing happens: over twice the time that the proxy takes to poll the
# file and let it settle.
QUIET_SECONDS = 1.2
RELOADED = ": reloaded "
USER_NAMESPACE = ["unshare", "--user", "--map-root-user"]
# The limit is set inside a new namespace, so it affects no other process.
WITHOUT_INOTIFY = [*USER_NAMESPACE, "sh", "-c",
                   'echo 0 > /proc/sys/user/max_inotify_instances && exec "$@"', "sh"]
WITHOUT_LEASES = ["setpriv", "--bounding-set=-lease", "--inh-caps=-lease"]


def require(wrapper):
    if subprocess.run([*wrapper, "true"], capture_output=True).returncode != 0:
        pytest.skip(f"{wrapper[0]} is not allowed here")


def uses_inotify(proxy):
    return any("inotify" in os.path.realpath(fd)
               for fd in Path(f"/proc/{proxy.popen.pid}/fd").iterdir())


def prepare(fleet, watch=None):
    """Returns a proxy that is not yet started, with its file in a folder apart from the logs. Its
    servers are Unix sockets that nobody listens on, and their names all have the same length. With
    handoff off, a change does not wait for them."""
    proxy = fleet.own(Proxy(fleet.directory, [fleet.directory / "a"], watch=watch))
    (fleet.directory / "etc").mkdir()
    proxy.path = proxy.command[-1] = proxy.path.rename(fleet.directory / "etc" / "ringway.ini")
    proxy.text_with = lambda names: proxy.text(
        servers=[fleet.directory / name for name in names]
    ).replace("[pool]\n", "[pool]\nhandoff = off\n")
    proxy.write(proxy.text_with("a"))
    return proxy


def start(proxy, means="all"):
    if means == "no inotify":
        require(WITHOUT_INOTIFY)
        proxy.command[:0] = WITHOUT_INOTIFY
    elif means == "no leases":
        if os.geteuid() != 0:
            pytest.skip("only root can give the file to another owner")
        require(WITHOUT_LEASES)
        os.chown(proxy.path, 1, 1)
        proxy.command[:0] = WITHOUT_LEASES
    proxy.start()
    assert means != "no inotify" or not uses_inotify(proxy)
    return proxy


def expect_server(proxy, name, reloads):
    proxy.wait_for_log(RELOADED, reloads)
    assert f"/{name} added" in proxy.log()
    assert proxy.log().count(RELOADED) == reloads and "error" not in proxy.log()


def expect_quiet(proxy):
    """Checks that no reload is logged for a while. Ignores lines about the servers: they are down,
    so such lines may come at any time."""
    def lines():
        return [line for line in proxy.log().splitlines()
                if re.search("error:|reload|ringway.ini", line)]
    before = lines()
    time.sleep(QUIET_SECONDS)
    assert lines() == before


def in_place(proxy, text):
    proxy.path.write_text(text)


def renamed_over(proxy, text):
    proxy.write(text)


def made_again(proxy, text):
    proxy.path.unlink()
    proxy.path.write_text(text)


def folder_replaced(proxy, text):
    proxy.path.unlink()
    proxy.path.parent.rmdir()
    proxy.path.parent.mkdir()
    proxy.path.write_text(text)


def through_hard_link(proxy, text):
    link = proxy.path.parent.with_name("link")
    link.hardlink_to(proxy.path)
    link.write_text(text)
    link.unlink()


def keeping_size_and_time(proxy, text):
    before = proxy.path.stat()
    with proxy.path.open("r+b") as file, mmap.mmap(file.fileno(), 0) as mapped:
        mapped[:] = text.encode()
    os.utime(proxy.path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize("means", ["all", "no inotify"])
@pytest.mark.parametrize("change", [in_place, renamed_over, made_again, folder_replaced,
                                    through_hard_link, keeping_size_and_time])
def test_each_change_of_the_file_is_one_reload(fleet, change, means):
    proxy = start(prepare(fleet), means)
    for count, name in enumerate("bc", 1):
        change(proxy, proxy.text_with(name))
        expect_server(proxy, name, count)


def test_saving_the_file_sends_keys_to_the_new_server(fleet):
    old, new = fleet.servers(2)
    proxy = fleet.proxy([old], watch=None)
    with proxy.connect() as client, new.connect() as direct:
        proxy.path.write_text(proxy.text(servers=[new]))
        proxy.wait_for_log(RELOADED)
        assert client.store("key", "value") == b"STORED"
        assert direct.get("key") == b"value"


@pytest.mark.parametrize("means", ["all", "no inotify"])
def test_a_config_map_is_followed_through_its_swapped_folder(fleet, means):
    proxy = prepare(fleet)
    volume = proxy.path.parent

    def publish(name):
        (volume / f"..{name}").mkdir()
        (volume / f"..{name}" / proxy.path.name).write_text(proxy.text_with(name))
        (volume / "..data_tmp").symlink_to(f"..{name}")
        (volume / "..data_tmp").replace(volume / "..data")

    publish("a")
    proxy.path.unlink()
    proxy.path.symlink_to(f"..data/{proxy.path.name}")
    start(proxy, means)
    for count, (old, new) in enumerate(["ab", "bc"], 1):
        publish(new)
        (volume / f"..{old}" / proxy.path.name).unlink()
        (volume / f"..{old}").rmdir()
        expect_server(proxy, new, count)


def test_a_relative_path_is_watched(fleet):
    proxy = prepare(fleet)
    proxy.command = ["env", "-C", proxy.path.parent, *proxy.command[:-1], proxy.path.name]
    proxy.start().write(proxy.text_with("b"))
    expect_server(proxy, "b", 1)


@pytest.mark.parametrize("means, afresh", [
    ("all", False), ("all", True), ("no inotify", False), ("no leases", False),
    ("no leases", True)])
def test_a_writer_that_pauses_between_lines_does_not_shrink_the_fleet(fleet, means, afresh):
    proxy = prepare(fleet)
    proxy.write(proxy.text_with("abc"))
    start(proxy, means)
    half, whole = proxy.text_with("a").rstrip(), proxy.text_with("abcd")
    if afresh:
        proxy.path.unlink()
    with proxy.path.open("w") as file:
        if means == "no leases":
            os.fchown(file.fileno(), 1, 1)
        print(half, end="", file=file, flush=True)
        expect_quiet(proxy)
        file.write(whole.removeprefix(half))
    expect_server(proxy, "d", 1)
    assert "removed" not in proxy.log()


def test_a_writer_that_never_closes_is_waited_for_fifteen_seconds(fleet):
    proxy = start(prepare(fleet))
    with proxy.path.open("w") as file:
        began = time.monotonic()
        print(proxy.text_with("b"), file=file, flush=True)
        time.sleep(10)
        expect_server(proxy, "b", 1)
        assert time.monotonic() - began > 14.9
        assert "still open for writing, but was read after 15 s" in proxy.log()


def test_the_same_content_does_nothing(fleet):
    proxy = start(prepare(fleet))
    for change in (in_place, renamed_over, made_again):
        change(proxy, proxy.text_with("a"))
    expect_quiet(proxy)
    assert RELOADED not in proxy.log()


@pytest.mark.parametrize("settings", ["timeout = 2s", "timout = 2s"], ids=["loaded", "refused"])
def test_what_a_signal_has_read_is_not_read_again(fleet, settings):
    proxy = start(prepare(fleet))
    with proxy.path.open("w") as file:
        print(proxy.text(pool=settings), file=file, flush=True)
        proxy.hang_up()
    expect_quiet(proxy)


def test_a_bad_file_is_refused_once_and_its_repair_is_loaded(fleet):
    proxy = start(prepare(fleet))
    proxy.write(proxy.text(pool="timout = 1s"))
    proxy.wait_for_log("reload refused")
    proxy.write(proxy.text())
    expect_quiet(proxy)
    proxy.write(proxy.text(pool="timeout = 2s"))
    proxy.wait_for_log("timeout changed from 1s to 2s")


@pytest.mark.parametrize("fifo", [False, True], ids=["missing", "fifo"])
def test_a_file_that_cannot_be_read_is_logged_once_and_awaited(fleet, fifo):
    proxy = start(prepare(fleet))
    proxy.path.unlink()
    if fifo:
        os.mkfifo(proxy.path)
    proxy.wait_for_log("the running configuration stays until")
    assert ("no longer a regular file" if fifo else "No such file") in proxy.log()
    expect_quiet(proxy)
    proxy.write(proxy.text_with("b"))
    proxy.wait_for_log("/b added")


def test_watch_can_be_switched_off_and_on_while_running(fleet):
    proxy = start(prepare(fleet))
    proxy.write(proxy.text(watch="off"))
    proxy.wait_for_log(RELOADED)
    assert not uses_inotify(proxy)
    proxy.write(proxy.text_with("b"))
    expect_quiet(proxy)
    proxy.reload(watch="on")
    proxy.write(proxy.text_with("c"))
    expect_server(proxy, "c", 3)


def test_with_watch_off_only_a_signal_reloads(fleet):
    proxy = start(prepare(fleet, watch="off"))
    proxy.write(proxy.text_with("b"))
    expect_quiet(proxy)
    assert "/b added" in proxy.hang_up()


@pytest.mark.parametrize("kind", ["fifo", "piped stdin", "redirected stdin"])
def test_a_stream_is_read_only_once(fleet, kind):
    proxy = prepare(fleet)
    text = proxy.text_with("a").encode()
    if kind == "fifo":
        proxy.path.unlink()
        os.mkfifo(proxy.path)
        # While a reader has the pipe open, the text stays in it after the writer has gone.
        stdin = os.open(proxy.path, os.O_RDONLY | os.O_NONBLOCK)
        proxy.path.write_bytes(text)
    elif kind == "piped stdin":
        stdin, writer = os.pipe()
        os.write(writer, text)
        os.close(writer)
    else:
        stdin = os.open(proxy.path, os.O_RDONLY)
    command = proxy.command if kind == "fifo" else [*proxy.command[:-1], "/dev/stdin"]
    with proxy.log_path.open("w") as log, open(stdin):
        proxy.popen = subprocess.Popen(command, stdin=stdin, stderr=log, env=environment())
        proxy.wait_for_log(" is ready")
        proxy.path.write_text(proxy.text_with("b"))
        expect_quiet(proxy)
        proxy.signal(signal.SIGHUP)
        proxy.wait_for_log("can be read only once")
