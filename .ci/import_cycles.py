"""Fails if two Rust modules of one crate import each other, directly or by way of others.

A name counts as imported from the file that defines it, whatever re-exports lie between. A folder
counts as one module beside its siblings, so the folders of a crate can be read in one order.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

Module = tuple[str, ...]

USE = re.compile(r"^\s*(pub(?:\(\w+\))? )?use ([^;]+);", re.MULTILINE)
PATH = re.compile(r"\w+(?:::\w+)+")


def spelt_out(tree: str) -> Iterator[Module]:
    """The paths of a `use` tree such as `a::{b, c::{d, e}}`."""
    prefixes: list[Module] = [()]
    path: Module = ()
    for token in re.findall(r"\w+|[{},]", re.sub(r" as \w+", "", tree) + ","):
        if token == "{":
            prefixes.append(prefixes[-1] + path)
        elif token in ",}" and path:
            yield prefixes[-1] + path
        if token == "}":
            prefixes.pop()
        path = () if token in "{}," else (*path, token)


class Crate:
    def __init__(self, source: Path) -> None:
        self.code: dict[Module, str] = {}
        for file in source.rglob("*.rs"):
            module = file.relative_to(source).with_suffix("").parts
            text = re.sub(r"//.*", "", file.read_text()).split("#[cfg(test)]")[0]
            self.code[module[:-1] if module[-1] in ("mod", "lib") else module] = text

    def definer(self, module: Module, path: Module) -> Module | None:
        """The module that defines what `path` means in `module`, unless that is in another crate."""
        if path[0] not in ("crate", "super", "self") and (*module, path[0]) not in self.code:
            return None
        for name in path:
            if name in ("crate", "super", "self"):
                module = {"crate": (), "super": module[:-1], "self": module}[name]
            elif (*module, name) in self.code:
                module = (*module, name)
            else:
                exports = (tree for public, tree in USE.findall(self.code[module]) if public)
                found = [path for tree in exports for path in spelt_out(tree) if path[-1] == name]
                return self.definer(module, found[0]) if found else module
        return module

    def imports(self) -> dict[Module, set[Module]]:
        """What each module imports, and each folder of its siblings."""
        graph = defaultdict(set)
        for module, code in self.code.items():
            paths = [
                path for public, tree in USE.findall(code) if not public for path in spelt_out(tree)
            ]
            paths += [tuple(path.split("::")) for path in PATH.findall(USE.sub("", code))]
            for other in (self.definer(module, path) for path in paths):
                if other is not None and other != module:
                    forks = (
                        k for k, (a, b) in enumerate(zip(module, other, strict=False)) if a != b
                    )
                    depth = next(forks, min(len(module), len(other))) + 1
                    graph[module[:depth]].add(other[:depth])
        return graph


def main() -> int:
    root = Path(__file__).parents[1]
    cycles = 0
    for source in [root / "src", *sorted(root.glob("crates/*/src"))]:
        try:
            TopologicalSorter(Crate(source).imports()).prepare()
        except CycleError as error:
            names = " is imported by ".join(
                "::".join(module) or "crate" for module in error.args[1]
            )
            print(f"{source.relative_to(root)}: {names}", file=sys.stderr)
            cycles += 1
    return cycles


if __name__ == "__main__":
    sys.exit(main())
