"""Tables, a line at a time."""


def row(*cells: str) -> str:
    return "| " + " | ".join(cells) + " |"


def head(*titles: str) -> str:
    return row(*titles) + "\n" + "|---" * len(titles) + "|"
