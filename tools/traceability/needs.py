"""What each test needs that a plain clone lacks: a capture, a peer decoder or a Debian package.

This is worked out from the tests' source, by following each name that a test uses to its helpers
and fixtures. The source is read and not imported, since that would need every extra.
"""

import ast
import functools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from msgspec import Struct

_SUPPORT = Path("tests/support.py")
_PACKAGES = Path(".ci/system-packages")
_PACKAGE_AND_FILE = re.compile(r'^ +"(\S+) (/[^\s"]+)', re.MULTILINE)
_NEVER_FAILS = re.compile(r"\bmark\.(skip|xfail)\b")

_Definition = tuple[Path, ast.AST]


class Needs(Struct, frozen=True):
    capture: bool = False
    peers: tuple[str, ...] = ()
    packages: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.is_unpackaged or bool(self.packages)

    @property
    def is_unpackaged(self) -> bool:
        """Whether the test still skips after `make test-deps`."""
        return self.capture or bool(self.peers)


class Suite:
    """The tests of a checkout, each known by its pytest id from the folder tests/."""

    def __init__(self, checkout: Path) -> None:
        self.checkout = checkout
        self._names = functools.cache(self._names_in)
        self._packages = {
            name: package
            for package, file in _PACKAGE_AND_FILE.findall(text_of(checkout / _PACKAGES))
            for name in (package, _key(file))
        }
        self._peers = _first_words(self._reached(self._defined(_SUPPORT, "PEERS")))

    def can_fail(self, test: str) -> bool:
        """Whether it exists, and is not marked skip or xfail."""
        return any(
            isinstance(node, ast.FunctionDef)
            and not any(_NEVER_FAILS.search(ast.unparse(each)) for each in node.decorator_list)
            for _, node in self._test(test)
        )

    def needs(self, test: str) -> Needs:
        return self._needs(self._test(test))

    def _test(self, test: str) -> list[_Definition]:
        file, _, name = test.partition("::")
        return self._defined(Path("tests", file), name)

    def _needs(self, start: list[_Definition]) -> Needs:
        nodes = self._reached(start)
        if not any(isinstance(each, ast.Attribute) and each.attr == "skip" for each in nodes):
            return Needs()
        # A program's name can come to `program` through any argument, so every string counts.
        words = _first_words(nodes)
        packages = {self._packages[key] for key in map(_key, words) if key in self._packages}
        capture = any(node in nodes for _, node in self._defined(_SUPPORT, "capture"))
        return Needs(capture, tuple(sorted(words & self._peers)), tuple(sorted(packages)))

    def _reached(self, start: list[_Definition]) -> set[ast.AST]:
        reached: set[ast.AST] = set()
        waiting = list(start)
        while waiting:
            path, node = waiting.pop()
            if node not in reached and not self._has_a_plain_case(path, node):
                reached.add(node)
                waiting += self._used_by(path, node)
        return reached

    def _has_a_plain_case(self, path: Path, node: ast.AST) -> bool:
        """Whether this is a `parametrize` over named cases, of which one needs nothing."""
        match node:
            case ast.Call(ast.Attribute(attr="parametrize"), [_, ast.List(cases)]):
                named = (each for each in cases if isinstance(each, ast.Name))
                return not all(self._needs([(path, each)]) for each in named)
        return False

    def _used_by(self, path: Path, node: ast.AST) -> Iterator[_Definition]:
        match node:
            case ast.Expr(ast.Constant()):  # a docstring
                return
            case ast.Name(name, ast.Load()):
                yield from self._defined(path, name)
            case ast.Attribute(ast.Name(module), name):
                yield from self._defined(path, f"{module}.{name}")
            case ast.FunctionDef(name, arguments, decorator_list=decorators):
                if name.startswith("test_") or any("fixture" in ast.dump(d) for d in decorators):
                    for each in arguments.args:
                        yield from self._fixture(path, each.arg)
        yield from ((path, child) for child in ast.iter_child_nodes(node))

    def _fixture(self, path: Path, name: str) -> list[_Definition]:
        files = (path, *(folder / "conftest.py" for folder in path.parents))
        return next(filter(None, (self._defined(file, name) for file in files)), [])

    def _defined(self, path: Path, dotted: str) -> list[_Definition]:
        """What a name, or `module.name`, means in this file, if the tests define it."""
        name, dot, rest = dotted.partition(".")
        found = self._names(path).get(name)
        if isinstance(found, str):
            module, _, name = f"{found}{dot}{rest}".rpartition(".")
            return self._defined(Path(f"{module.replace('.', '/')}.py"), name)
        return [(path, found)] if found else []

    def _names_in(self, path: Path) -> dict[str, ast.AST | str]:
        """Each top-level name's statement, or the full name that it is imported from."""
        names: dict[str, ast.AST | str] = {}
        for node in ast.parse(text_of(self.checkout / path)).body:
            match node:
                case ast.FunctionDef(name) | ast.ClassDef(name) | ast.Assign([ast.Name(name)]):
                    names[name] = node
                case ast.ImportFrom(str(module), aliases) if module.split(".")[0] == "tests":
                    names |= {x.asname or x.name: f"{module}.{x.name}" for x in aliases}
        return names


def text_of(path: Path) -> str:
    return path.read_text("utf-8") if path.is_file() else ""


def _key(path: str) -> str:
    """A program's name, or for a header its folder, since one package supplies all of those."""
    return f"{Path(path).parent.name}/*.h" if path.endswith(".h") else Path(path).name


def _first_words(nodes: Iterable[ast.AST]) -> set[str]:
    values = (node.value for node in nodes if isinstance(node, ast.Constant))
    return {value.partition(" ")[0] for value in values if isinstance(value, str) and value}
