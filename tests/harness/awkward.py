"""Text that a terminal, a browser or a parser would act on if it were not escaped."""

import os

# A quote, HTML, ESC and the one-character CSI, a bell, invalid UTF-8, and a wide character.
AWKWARD = b"<b>\"it's\"&%n\\\x1b[2J\xc2\x9b1m\x07\xff" + "\u754c".encode()
ESCAPED = "<b>\"it's\"&%n\\" r"\x1b[2J\xc2\x9b1m\x07\xff" "\u754c"


def name_awkwardly(proxy, server):
    """Makes AWKWARD the server's name. It uses a flag, because a file must be valid UTF-8."""
    proxy.command += ["--server", f"{server} name={os.fsdecode(AWKWARD)}"]


def is_plain(text):
    return text.replace("\n", "").isprintable()
