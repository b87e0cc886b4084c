"""Keeps a user's text from driving a terminal."""


def printable(text: str) -> str:
    """The text with its control characters spelled out."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
