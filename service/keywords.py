"""Decorators that give a public function the fields of a dataclass as its arguments.

The function is written to take one instance of the dataclass. Its callers, `help()` and type checkers see the fields.
"""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any, Concatenate, ParamSpec, TypeVar

Fields = ParamSpec("Fields")
Instance = TypeVar("Instance")
Owner = TypeVar("Owner")
Result = TypeVar("Result")


def takes_fields_of(
    dataclass: Callable[Fields, Instance], *, without: Collection[str] = ()
) -> Callable[[Callable[[Instance], Result]], Callable[Fields, Result]]:
    """Decorate a function. Callers can't set the fields in `without`."""
    return lambda function: _with_fields(function, dataclass, without)


def method_takes_fields_of(
    dataclass: Callable[Fields, Instance],
) -> Callable[[Callable[[Owner, Instance], Result]], Callable[Concatenate[Owner, Fields], Result]]:
    """Decorate a method."""
    return lambda method: _with_fields(method, dataclass, ())


def _with_fields(
    function: Callable[..., Result], dataclass: Callable[..., object], without: Collection[str]
) -> Callable[..., Result]:
    """Replace the function's last parameter by the dataclass's fields."""
    written = inspect.signature(function)
    kept = list(written.parameters.values())[:-1]
    fields = [each for each in inspect.signature(dataclass).parameters.values() if each.name not in without]
    signature = written.replace(parameters=[*kept, *fields])

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Result:
        try:
            given = signature.bind(*arguments, **keywords).arguments
        except TypeError as error:
            raise TypeError(f"{function.__qualname__}() {error}") from None
        leading = [given.pop(each.name) for each in kept]
        return function(*leading, dataclass(**given))

    call.__signature__ = signature  # type: ignore[attr-defined]
    return call
