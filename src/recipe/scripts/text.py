"""Reads text as people save it. A recipe joins this script in front of those that use it."""

from dataclasses import dataclass
from pathlib import Path


class BadFile(Exception):
    """The message names the file, and the line if there is one."""

    def __init__(self, path: str, why: str) -> None:
        super().__init__(f"cannot read {path}: {why}")


@dataclass(slots=True)
class Line:
    path: str
    number: int
    text: str

    def error(self, why: str) -> BadFile:
        return BadFile(self.path, f"line {self.number}: {why}")


def quote(text: str) -> str:
    return "`" + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:60]) + "`"


def read_lines(path: str) -> list[Line]:
    """The lines that are not blank, with no space at either end."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise BadFile(path, error.strerror or str(error)) from error
    encoding = "utf-8"
    if data.startswith(b"\xff\xfe") or data[1:2] == b"\0":
        encoding = "utf-16-le"
    elif data.startswith((b"\xfe\xff", b"\0")):
        encoding = "utf-16-be"
    text = data.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\x1a")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    return [Line(path, at, kept) for at, line in enumerate(lines, 1) if (kept := line.strip())]
