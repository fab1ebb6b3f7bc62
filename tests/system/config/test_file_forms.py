"""Files in the forms that people really save. Each is read like a clean file, or else the error
names the cause."""

import re

import pytest

from harness.net import numbered_keys
from harness.processes import ROOT, ringway

EXAMPLE = (ROOT / "conf/ringway.ini").read_text()
KEYS = numbered_keys(300)


def each_line(pattern, replacement):
    return re.sub(pattern, replacement, EXAMPLE, flags=re.MULTILINE)


def crlf(text):
    return text.replace("\n", "\r\n")


FORMS = {
    "clean": EXAMPLE.encode(),
    "CRLF": crlf(EXAMPLE).encode(),
    "CR": EXAMPLE.replace("\n", "\r").encode(),
    "BOM": EXAMPLE.encode("utf-8-sig"),
    "BOM before a section": EXAMPLE[EXAMPLE.index("[proxy]"):].encode("utf-8-sig"),
    "UTF-16LE": ("\ufeff" + crlf(EXAMPLE)).encode("utf-16-le"),
    "UTF-16BE": ("\ufeff" + EXAMPLE).encode("utf-16-be"),
    "UTF-16 without a mark": EXAMPLE.encode("utf-16-le"),
    "UTF-32": EXAMPLE.encode("utf-32"),
    "a code page in a comment": ("; café\n" + EXAMPLE).encode("cp1252"),
    "indented": each_line("^", "    ").encode(),
    "servers indented by a tab": each_line("^server", "\tserver").encode(),
    "trailing blanks": each_line("$", " \t").encode(),
    "no spaces": EXAMPLE.replace(" = ", "=").encode(),
    "no-break spaces": EXAMPLE.replace(" ", "\u00a0").encode(),
    "upper case": EXAMPLE.upper().encode(),
    "title case": EXAMPLE.title().encode(),
    "quoted values": each_line(r" = ([^;\n]*[^;\s])", r' = "\1"').encode(),
    "quoted addresses": each_line(r" = (\S+)", r" = '\1'").encode(),
    "quoted options": each_line(r"weight=(\d+)", r'weight="\1"').encode(),
    "inline comments with ;": each_line("$", " ; weight=9, it's \"so").encode(),
    "inline comments with #": each_line("$", "\t# name=other").encode(),
    "no final newline": EXAMPLE.rstrip().encode(),
    "long comments": each_line("$", " ; " + "x" * 70000 + " server = 10.9.9.9").encode(),
    "long settings": EXAMPLE.replace(" weight", " " * 70000 + "weight").encode(),
}


@pytest.fixture(scope="module")
def expected():
    """The expected result comes from flags, so that it does not depend on reading any file."""
    result = ringway("locate", "--server", "10.0.0.1:11211", "--server", "10.0.0.2:11211 weight=2",
                     "--server", "10.0.0.3:11211", *KEYS)
    assert len({line.split("\t")[1] for line in result.stdout.splitlines()}) == 3
    return result.stdout


def locate(tmp_path, content):
    path = tmp_path / "saved.ini"
    path.write_bytes(content)
    return ringway("locate", "-c", path, *KEYS)


@pytest.mark.parametrize("form", FORMS)
def test_the_example_places_keys_alike_however_it_is_saved(tmp_path, expected, form):
    assert form == "clean" or FORMS[form] != FORMS["clean"]
    result = locate(tmp_path, FORMS[form])
    assert (result.returncode, result.stderr, result.stdout) == (0, "", expected)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_quoted_name_is_taken_whole(tmp_path, encoding):
    line = 'a:1 name="café ; #=1"'
    result = locate(tmp_path, f"[pool]\nserver = {line}\nserver = b:1\n".encode(encoding))
    assert result.stderr == ""
    assert result.stdout == ringway("locate", "--server", line, "--server", "b:1", *KEYS).stdout
    assert "name=café ; #=1\n" in ringway("ring", "-c", tmp_path / "saved.ini").stdout


def test_lines_around_and_beyond_200_bytes_are_read_whole(tmp_path):
    """inih reads a line into a buffer of 200 bytes."""
    servers = [f"a:{1000 + length} name={'n' * length} weight=2" for length in range(160, 200)]
    content = "[pool]\n" + "".join(f"server = {server}\n" for server in servers)
    result = locate(tmp_path, content.encode())
    flags = [word for server in servers for word in ("--server", server)]
    assert (result.stderr, result.stdout) == ("", ringway("locate", *flags, *KEYS).stdout)


@pytest.mark.parametrize("line, cause", [
    pytest.param(b"x" * 300 + b" = 1", 'unknown setting "xxx', id="long name"),
    ("server = a:1 name=café".encode("cp1252"), "not UTF-8; save the file as UTF-8"),
    ("server = “a:1”".encode(), "typographic quotes"),
    (b'server = "a:1', "not closed"),
    (b"server = a:1;old", "put a space before a comment"),
    (b"server: a:1", 'did you mean "server = a:1"?'),
    (b"server = a:1, b:1", "one address at a time"),
    (b"server = a:1:2", "weight=2"),
    (b"server = a:1 name= weight=2", '"weight=2" is taken as the value of name='),
    (b"server = a:1 name=a,weight=2", '"a,weight=2" is taken as the value of name='),
    (b"server = a:1\0", "NUL byte"),
])
def test_a_line_that_could_be_misread_is_refused_with_the_cause(tmp_path, line, cause):
    result = locate(tmp_path, b"[pool]\nserver = z:1\n" + line + b"\n")
    assert (result.returncode, result.stdout) == (1, "")
    assert "saved.ini:3: " in result.stderr
    assert cause in result.stderr


def test_a_name_with_a_combining_accent_gets_a_warning(tmp_path):
    result = locate(tmp_path, "[pool]\nserver = a:1 name=cafe\u0301\n".encode())
    assert result.returncode == 0
    assert re.search("saved.ini:2: warning: .* combining accent", result.stderr)
