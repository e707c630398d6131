"""A solver, how to call it, and how to judge its results."""

import inspect
import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

# A solver that has a parameter of one of these names is given it.
NAMED = ("best", "offer", "stopped")


@dataclass
class Job:
    solve: Callable[..., Any]
    problems: list[Any] | None
    make_state: Callable[..., Any] | None
    score: Callable[[Any], Any] | None
    done_if: Callable[[Any], object] | None
    no_result_if: Callable[[Any], object] | None
    seed: int | None
    counts_steps: bool
    # Here so that the workers know its class.
    start_from: Any
    # Whether a problem's next contract may be in another process.
    moves_state: bool = False
    takes_budget: bool = True
    named: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not callable(self.solve):
            raise TypeError(f"the solver must be a function, not {type(self.solve).__name__}")
        if inspect.iscoroutinefunction(self.solve) or inspect.isasyncgenfunction(self.solve):
            raise TypeError("the solver cannot be async; wrap it in a call to asyncio.run")
        try:
            signature = inspect.signature(self.solve)
        except ValueError:
            # Functions written in C often have none.
            return
        self._fit(signature)

    @property
    def offers(self) -> bool:
        return "offer" in self.named or inspect.isgeneratorfunction(self.solve)

    def is_empty(self, result: Any) -> bool:
        return self.no_result_if is not None and bool(self.no_result_if(result))

    def verdict(self, result: Any) -> bytes:
        """Whether the result ends the run, then each level of its score."""
        words = ["done" if self.done_if is not None and self.done_if(result) else "more"]
        if self.score is not None:
            score = self.score(result)
            levels = score if isinstance(score, (tuple, list)) and score else [score]
            words += map(_level, levels)
        return " ".join(words).encode()

    def _fit(self, signature: inspect.Signature) -> None:
        """Refuses now a call that would fail in every contract."""
        for name in NAMED:
            parameter = signature.parameters.get(name)
            # Any other default shows that the parameter means something else.
            if parameter and (parameter.default is None or parameter.default is parameter.empty):
                self.named.append(name)
        keywords = self.named + ([] if self.seed is None else ["seed"])
        leading = ["state"] if self.make_state else [] if self.problems is None else ["problem"]
        positional = [*leading, "steps" if self.counts_steps else "seconds"]

        def refusal(arguments: list[str]) -> TypeError | None:
            try:
                signature.bind(*arguments, **dict.fromkeys(keywords))
            except TypeError as error:
                return error
            return None

        # Unlike the other names, `bound` is given only where the call cannot do without it, since a
        # solver may have a parameter of that name for a purpose of its own.
        if "bound" in signature.parameters and all(
            map(refusal, [positional, leading] if self.offers else [positional])
        ):
            self.named.append("bound")
            keywords.append("bound")

        if error := refusal(positional):
            if not self.offers or refusal(leading):
                call = ", ".join(positional + [f"{name}=..." for name in keywords])
                raise TypeError(f"the solver cannot be called as solve({call}): {error}")
            self.takes_budget = False


def _level(value: Any) -> str:
    """Integers keep every digit."""
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if not hasattr(value, "__float__") or isinstance(value, str):
        raise TypeError(f"a score must be a number or a tuple of them, not {type(value).__name__}")
    if math.isnan(value):
        raise ValueError("the score is NaN")
    return repr(float(value))
