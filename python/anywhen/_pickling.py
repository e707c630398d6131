"""Pickles that carry lambdas, closures and a notebook's classes.

cloudpickle sends such definitions by value, with the globals that they use. They go to a worker
once, with the job, and after that by number. Otherwise every result would carry its class, and
unpickling it would overwrite the methods of the caller's own class with copies.
"""

import contextlib
import io
import pickle
from collections.abc import Callable, Sequence
from types import FunctionType, MethodType
from typing import Any

import cloudpickle

from ._wire import Part


class Codec:
    """Pickles what passes between one run and its workers."""

    def __init__(self, *, is_local: bool = False) -> None:
        # Threads share one codec, which can therefore number any definition that it meets.
        self._is_local = is_local
        self._definitions: dict[int, object] = {}
        self._numbers: dict[int, int] = {}

    def dump_job(self, job: object) -> list[Part]:
        sent: list[tuple[int, object]] = []

        def note(definition: object) -> None:
            sent.append((id(definition), definition))

        # `sent` is complete by the time that the pickler reaches it.
        parts = _dump((job, sent), note)
        self._learn(sent)
        return parts

    def load_job(self, parts: Sequence[Part]) -> Any:
        job, sent = self.load(parts)
        self._learn(sent)
        return job

    def dump(self, value: object) -> list[Part]:
        return _dump(value, self._number)

    def load(self, parts: Sequence[Part]) -> Any:
        unpickler = _Unpickler(io.BytesIO(parts[0]), buffers=parts[1:])
        unpickler.definitions = self._definitions
        return unpickler.load()

    def _learn(self, numbered: list[tuple[int, object]]) -> None:
        for number, definition in numbered:
            self._definitions[number] = definition
            self._numbers[id(definition)] = number

    def _number(self, definition: object) -> int | None:
        if self._is_local:
            self._learn([(id(definition), definition)])
        return self._numbers.get(id(definition))


def _dump(value: object, number_of: Callable[[object], int | None]) -> list[Part]:
    """The pickle, then the buffers of its arrays, which are not copied."""
    file = io.BytesIO()
    buffers: list[pickle.PickleBuffer] = []
    pickler = _Pickler(file, protocol=5, buffer_callback=buffers.append)
    pickler.number_of = number_of
    pickler.dump(value)
    return [file.getvalue(), *(buffer.raw() for buffer in buffers)]


def _definition(number: int) -> object:
    raise pickle.UnpicklingError(f"definition {number} is known only to its own run")


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    number_of: Callable[[object], int | None]

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, MethodType) and not isinstance(value.__func__, FunctionType):
            # cloudpickle would pickle the function itself, which Cython's cannot always be.
            with contextlib.suppress(AttributeError):
                if getattr(value.__self__, value.__name__) == value:
                    return value.__reduce__()
        if not isinstance(value, (type, FunctionType)):
            return NotImplemented
        by_value = super().reducer_override(value)
        number = None if by_value is NotImplemented else self.number_of(value)
        return by_value if number is None else (_definition, (number,))


class _Unpickler(pickle.Unpickler):
    definitions: dict[int, object]

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == (__name__, _definition.__name__):
            return self.definitions.__getitem__
        return super().find_class(module, name)
