from collections.abc import Callable
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Indices = NDArray[np.uint32]
_Sparse = tuple[str, tuple[int, int], _Indices, _Indices, _Floats]
_Rows = _Sparse | list[_Floats]
_Keywords = dict[str, Any]
_Described = tuple[str, float, float]

VERSION: str

class Evaluator:
    def __init__(self, kind: object) -> None: ...
    def solve(
        self,
        matrix: _Sparse,
        discount_factor: float | None,
        transpose: bool,
        costs: list[_Floats],
        keywords: _Keywords,
    ) -> tuple[list[_Floats], str]: ...

class Bellman:
    def __init__(
        self,
        improve: Callable[[_Floats], tuple[_Sparse, _Floats]],
        start: _Floats,
        is_rate: bool,
        discount: float,
    ) -> None: ...
    def solve(self, keywords: _Keywords) -> tuple[_Floats, str]: ...

class Mdp:
    def __init__(
        self,
        transition: _Rows,
        table: _Floats,
        first: _Indices,
        maximize: bool,
        discount_factor: float,
    ) -> None: ...
    def arguments(self) -> tuple[_Sparse, _Floats, _Indices, bool, float]: ...
    def solve(self, keywords: _Keywords) -> tuple[_Floats, NDArray[np.int64], str]: ...

class Average:
    def __init__(
        self, transition: _Rows, table: _Floats, first: _Indices, maximize: bool
    ) -> None: ...
    def solve(self, keywords: _Keywords) -> tuple[_Floats, _Floats, NDArray[np.int64], str]: ...

class Finite:
    def __init__(
        self,
        transition: _Rows,
        table: _Floats,
        first: _Indices,
        maximize: bool,
        discount_factor: float,
    ) -> None: ...
    def solve(
        self, horizon: int, terminal: list[float], keywords: _Keywords
    ) -> tuple[_Floats, NDArray[np.int64], str]: ...

class Problem:
    @staticmethod
    def open(source: str | PathLike[str], overrides: list[tuple[str, str]]) -> Problem: ...
    @staticmethod
    def parse(
        text: str,
        overrides: list[tuple[str, str]],
        arrays: list[tuple[str, _Floats]],
        functions: list[tuple[str, Callable[..., _Floats]]],
    ) -> Problem: ...
    def changed(
        self,
        nodes: list[int] | None,
        dt_over_dx: float | None,
        discount: float | None,
        scheme: str | None,
        steps: int | None,
    ) -> Problem: ...
    def solve(self, keywords: _Keywords) -> Solution: ...

class Solution:
    @staticmethod
    def load(
        folder: str | PathLike[str], functions: list[tuple[str, Callable[..., _Floats]]]
    ) -> Solution: ...
    def save(self, folder: str | PathLike[str]) -> None: ...
    def report(self) -> str: ...
    def array(self, name: str) -> NDArray[Any] | None: ...
    def at(self, what: str, points: _Floats, time: float) -> list[float]: ...
    def width(self) -> int: ...
    def audited(self, keywords: _Keywords) -> Solution: ...
    def simulate(self, start: list[float], horizon: float | None) -> _Described: ...
    def simulate_paths(
        self, start: list[float], horizon: float | None, count: int, seed: int, keywords: _Keywords
    ) -> tuple[_Floats, float, float, float, list[_Described], str | None]: ...
    def distribution(self) -> _Floats: ...
    def system(self) -> tuple[_Floats, _Indices, _Indices, _Floats]: ...
    def html(self) -> str: ...

def stationary(
    matrix: _Sparse, is_generator: bool, start: _Floats | None, keywords: _Keywords
) -> tuple[_Floats, str]: ...
def hitting(
    matrix: _Sparse, is_generator: bool, target: list[int], keywords: _Keywords
) -> tuple[_Floats, _Floats, str]: ...
def main(words: list[str]) -> int: ...
def examples() -> list[tuple[str, str]]: ...
def compare(
    first: Problem | Mdp | Bellman,
    others: list[Problem | Mdp | Bellman],
    lists: dict[str, list[Any]],
    repeats: int,
    replay: bool,
    keywords: _Keywords,
) -> tuple[str, str]: ...
def systems(
    on: Problem | Mdp | Bellman, keywords: _Keywords
) -> list[tuple[tuple[_Floats, _Indices, _Indices], _Floats, _Floats, float]]: ...
def convergence(on: Problem | Mdp | Bellman, keywords: _Keywords) -> tuple[str, str]: ...
def refine(on: Problem, levels: int, keywords: _Keywords) -> tuple[str, str]: ...
