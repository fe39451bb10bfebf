"""A problem from an example's name, a path, or a dict shaped as the problem file."""

from __future__ import annotations

import inspect
import json
import operator
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _core
from ._arrays import Floats, floats
from ._frames import Axes, axes, is_pandas, numbers

Source = str | os.PathLike[str] | Mapping[str, Any]
#: A user's functions, under the names by which the problem's text calls them.
Functions = list[tuple[str, Callable[..., Floats]]]


def examples() -> dict[str, str]:
    """The built-in examples: each name, with the text of its problem file."""
    return dict(_core.examples())


def counts(nodes: Any) -> list[int]:
    return [max(operator.index(count), 0) for count in np.atleast_1d(nodes)]


def open_problem(
    source: Source,
    nodes: Any,
    dt_over_dx: float | None,
    discount: float | None,
    parameters: Mapping[str, Any] | None,
    scheme: str | None,
    steps: int | None = None,
) -> tuple[_core.Problem, Functions]:
    overrides = [(name, str(value)) for name, value in (parameters or {}).items()]
    if isinstance(source, Mapping):
        file = _File(source)
        problem = _core.Problem.parse(
            file.text, overrides, file.arrays, file.labels, file.functions
        )
        functions = file.functions
    else:
        problem, functions = _core.Problem.open(source, overrides), []
    grid = None if nodes is None else counts(nodes)
    fewest = None if steps is None else counts(steps)[0]
    return problem.changed(grid, dt_over_dx, discount, scheme, fewest), functions


@dataclass(frozen=True)
class _Batched:
    """A user's function as the engine calls it: all of its result, or one of `states` components."""

    function: Callable[..., Any]
    component: int | None
    states: int

    def __call__(self, *columns: Floats) -> Floats:
        result = self.function(*columns)
        if self.component is not None and self.states + isinstance(result, list | tuple) > 1:
            if not np.iterable(result) or len(result) != self.states:  # type: ignore[arg-type]
                raise ValueError(f"the dynamics must return {self.states} components")
            result = result[self.component]  # type: ignore[index]
        return floats(result, "the result of a function").ravel()


class _File:
    """A dict as TOML. Its arrays and functions stand in the text by name."""

    def __init__(self, tables: Mapping[str, Any]) -> None:
        self.arrays: list[tuple[str, Floats]] = []
        self.labels: list[tuple[str, Axes]] = []
        self.functions: Functions = []
        self.states = _names(tables, "states") + _names(tables, "modes")
        self.controls = _names(tables, "controls", "disturbances")
        self.shocks = _names(tables, "shocks")
        self.known = {
            *self.states,
            *self.controls,
            *self.shocks,
            *_names(tables, "parameters", "fields", "definitions"),
        }
        if "horizon" in _names(tables, "objective"):
            self.known.add("t")
        self.moving = _names(tables, "states")
        self.text = "".join(self.table(name, content) for name, content in tables.items())

    def table(self, name: str, content: Any) -> str:
        if name in ("dynamics", "next") and callable(content):
            content = {state: self.call(content, k) for k, state in enumerate(self.moving)}
        if isinstance(content, list | tuple) and all(isinstance(item, Mapping) for item in content):
            return "".join(f"[[{_key(name)}]]\n{self.entries(name, item)}" for item in content)
        if not isinstance(content, Mapping):
            raise ValueError(f"`{name}` must be a dict, and is {content!r}")
        return f"[{_key(name)}]\n{self.entries(name, content)}"

    def entries(self, table: str, content: Mapping[str, Any]) -> str:
        lines = []
        for key, value in content.items():
            if table == "fields":
                value = self.field(key, value)
            if value is not None:
                lines.append(f"{_key(key)} = {self.value(value)}\n")
        return "".join(lines)

    def field(self, key: str, data: Any) -> Any:
        """An array stands where the name of a file does."""
        if isinstance(data, Mapping):
            return {k: self.field(key, v) if k == "file" else v for k, v in data.items()}
        if isinstance(data, str | os.PathLike):
            return data
        name, what = f"the array {key}", f"the field `{key}`"
        self.arrays.append((name, floats(numbers(data, what), what)))
        if is_pandas(data):
            self.labels.append((name, axes(data)))
        return name

    def value(self, value: Any) -> str:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if callable(value):
            value = self.call(value, None)
        if isinstance(value, str | os.PathLike):
            return json.dumps(os.fspath(value), ensure_ascii=False)
        if isinstance(value, bool | int | float):
            return repr(value).lower()
        if isinstance(value, Mapping):
            return "{ " + ", ".join(f"{_key(k)} = {self.value(v)}" for k, v in value.items()) + " }"
        if isinstance(value, list | tuple | range):
            return "[" + ", ".join(map(self.value, value)) + "]"
        raise ValueError(f"{value!r} cannot stand in a problem")

    def call(self, function: Callable[..., Any], component: int | None) -> str:
        """The expression that calls `function`, or takes one component of its result."""
        batched = _Batched(function, component, len(self.moving))
        self.functions.append((f"function_{len(self.functions)}", batched))
        return f"{self.functions[-1][0]}({', '.join(self.arguments(function))})"

    def arguments(self, function: Callable[..., Any]) -> list[str]:
        """A function gets the variables that its parameters name. With `*args` it gets them all."""
        parameters = inspect.signature(function).parameters.values()
        if any(parameter.kind == parameter.VAR_POSITIONAL for parameter in parameters):
            return self.states + self.controls + self.shocks
        names = [p.name for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
        if not names or not set(names) <= self.known:
            raise ValueError(
                f"a function's parameters must be among {', '.join(sorted(self.known))}, and are ({', '.join(names)})"
            )
        return names


def _names(tables: Mapping[str, Any], *wanted: str) -> list[str]:
    keys = [key for name in wanted if isinstance(tables.get(name), Mapping) for key in tables[name]]
    return [name.strip() for key in keys for name in str(key).split(",")]


def _key(key: Any) -> str:
    return (
        key
        if isinstance(key, str) and key.isascii() and key.isidentifier()
        else json.dumps(str(key), ensure_ascii=False)
    )
