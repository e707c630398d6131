"""A worker's end of its socket. `src/wire.rs` is the other.

A message is a tag, a count of parts, and each part after its length.
"""

import select
import socket
import struct
from collections.abc import Sequence

Part = bytes | bytearray | memoryview

# To the worker.
JOB = b"J"  # the pickled solver, once
BEST = b"B"  # the best result, for the next contract
CONTRACT = b"C"  # its index, problem and budget
# Either way.
STATE = b"S"  # the state of a problem that moves between workers
# From the worker.
LOADED = b"L"
OFFER = b"O"  # a verdict and a pickle
RESULT = b"R"  # the same
NO_RESULT = b"N"
EMPTY = b"E"  # the solver has found nothing yet
BOUND = b"D"  # a number
FAILED = b"F"  # a message, a traceback and a pickled exception
FATAL = b"X"  # the same, when no other contract would do better

LENGTH = struct.Struct("<Q")


class Stopped(BaseException):
    """The run has ended. Like `GeneratorExit`, it passes through a solver's `except Exception`."""


class Wire:
    def __init__(self, connection: socket.socket) -> None:
        # `socket.setdefaulttimeout` must not apply.
        connection.setblocking(True)
        self._socket = connection
        self._reader = connection.makefile("rb")

    def send(self, tag: bytes, parts: Sequence[Part] = ()) -> None:
        small = bytearray(tag + LENGTH.pack(len(parts)))
        try:
            for part in parts:
                small += LENGTH.pack(len(part))
                # Small parts share one system call; large ones are not copied.
                if len(part) < 1 << 16:
                    small += part
                else:
                    self._socket.sendall(small)
                    self._socket.sendall(part)
                    small.clear()
            if small:
                self._socket.sendall(small)
        except ConnectionError:
            raise Stopped from None

    def receive(self) -> tuple[bytes, list[bytearray]]:
        tag = bytes(self._read(1))
        return tag, [self._read(self._length()) for _ in range(self._length())]

    def is_closed(self) -> bool:
        """Meaningful during a contract, when nothing else arrives."""
        waiting = select.poll()
        waiting.register(self._socket, select.POLLIN)
        return bool(waiting.poll(0))

    def close(self) -> None:
        self._reader.close()
        self._socket.close()

    def _length(self) -> int:
        return int(LENGTH.unpack(self._read(LENGTH.size))[0])

    def _read(self, length: int) -> bytearray:
        part = bytearray(length)
        try:
            if self._reader.readinto(part) == length:
                return part
        except ConnectionError:
            pass
        raise Stopped
