"""ringway check"""

import pytest

from harness.processes import ROOT, ringway


def check(tmp_path, text):
    """Returns the errors. Each must start with the file's name, which is removed."""
    path = tmp_path / "ringway.ini"
    path.write_text(text)
    result = ringway("check", "-c", path)
    assert (result.returncode, result.stdout) == (1, "")
    lines = result.stderr.splitlines()
    assert all(line.startswith(f"{path}:") for line in lines)
    return [line.removeprefix(f"{path}:") for line in lines]


def test_every_example_passes():
    examples = sorted((ROOT / "conf").rglob("*.ini"))
    assert examples
    for path in examples:
        result = ringway("check", "-c", path)
        assert (result.returncode, result.stderr) == (0, "")
        assert result.stdout.startswith(f"{path}: ok, ")


def test_one_run_reports_every_error_with_its_line_and_what_to_do(tmp_path):
    lines = [
        ("[proxy]", None),
        ("lisen = 127.0.0.1:1", 'unknown setting "lisen"; did you mean "listen"?'),
        ("threads = 0", "from 1 to 256, or auto"),
        ("log_level = inof", 'did you mean "info"?'),
        ("timeout = 1s", '"timeout" belongs under [pool]'),
        ("[pol]", 'unknown section [pol]; did you mean "pool"?'),
        ("[pool]", None),
        ("timeout = 500", "with its unit (ms, s, m or h)"),
        ("timeout = 1s", "already set on line 8"),
        ("server = a:99999", "from 1 to 65535"),
        ("server = a:1 wieght=2", 'did you mean "weight"?'),
        ("server = ::1", "goes in brackets"),
        ("points =", '"points" has no value'),
        ("flush_all = maybe", "expected on or off"),
        ("server = b:1", None),
        ("server = B:1", "already listed on line 15"),
    ]
    errors = check(tmp_path, "".join(f"{line}\n" for line, _ in lines))
    expected = [(number, advice) for number, (_, advice) in enumerate(lines, 1) if advice]
    assert len(errors) == len(expected), errors
    for error, (number, advice) in zip(errors, expected):
        assert error.startswith(f"{number}: ")
        assert advice in error


@pytest.mark.parametrize("section, name", [
    ("pool", "compression"), ("proxy", "favourite_colour")])
def test_a_setting_that_does_not_exist_is_refused(tmp_path, section, name):
    [error] = check(tmp_path, f"[pool]\nserver = a\n[{section}]\n{name} = off\n")
    assert error.startswith(f'4: unknown setting "{name}"')


@pytest.mark.parametrize("line, advice", [
    ("failover = on", "next"), ("failover = nxt", 'did you mean "next"?'),
    *((f"replicas = {value}", "a whole number, from 1 to 8") for value in ("0", "9", "two")),
    *((f"balance = {value}", "two decimals, from 1.01 to 10.00, or off")
      for value in ("1", "0", "10.01", "1.255", "1,25", "125%", "-2", "on")),
    *((f"hot_cache = {value}", "with its unit (ms, s, m or h), from 1ms to 1m, or off")
      for value in ("100", "61s", "0.5ms", "on")),
    *((f"deadline = {value}", "with its unit (ms, s, m or h), from 1ms to 1h, or off")
      for value in ("100", "2h", "on")),
    *((f"journal = {value}", "a whole number, from 1 to 100000000") for value in ("0", "1m")),
    ("handoff = 10", "with its unit"), ("sweep = maybe", "expected on or off"),
])
def test_a_bad_value_for_copies_or_moves_is_told_what_would_do(tmp_path, line, advice):
    [error] = check(tmp_path, f"[pool]\nserver = a\n{line}\n")
    assert error.startswith(f"3: {line}: ") and advice in error


@pytest.mark.parametrize("lines, advice", [
    ("balance = 1.25", "set replicas to 2 or more"),
    ("sweep = on\nhandoff = off", "leave out handoff = off")])
def test_a_setting_that_needs_another_says_which(tmp_path, lines, advice):
    [error] = check(tmp_path, f"[pool]\nserver = a\n{lines}\n")
    assert error.startswith("1: ") and advice in error


@pytest.mark.parametrize("text", ["", "; nothing\n", "[pool]\n"])
def test_a_file_needs_a_server(tmp_path, text):
    assert check(tmp_path, text) == [' no server; add "server = host:port" under [pool]']


@pytest.mark.parametrize("name, cause", [("none.ini", "No such file"), ("", "Is a directory")])
def test_a_file_that_cannot_be_read_is_named(tmp_path, name, cause):
    result = ringway("check", "-c", tmp_path / name)
    assert result.returncode == 1
    assert result.stderr.startswith(f"{tmp_path / name}: cannot read the file: {cause}")


def test_control_characters_stay_text_in_errors(tmp_path):
    errors = check(tmp_path, "[pool]\n\x1b[2J%s = 1\nserver = a\x07\n[\x9b]\n")
    assert len(errors) == 3
    for error, shown in zip(errors, [r"\x1b[2J%s", r"a\x07", r"[\xc2\x9b]"]):
        assert shown in error
        assert error.isprintable()


def test_control_characters_stay_text_in_the_files_name(tmp_path):
    path = tmp_path / "a\nb.ini"
    assert r"a\x0ab.ini: cannot read" in ringway("check", "-c", path).stderr
    path.write_text("[pool]\nserver = a\n")
    assert ringway("check", "-c", path).stdout.endswith("a\\x0ab.ini: ok, 1 server\n")
