"""Users' text in a log or a message."""


def printable(text: str) -> str:
    """The text as one line that cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
