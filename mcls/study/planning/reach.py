"""The top-level statements of mcls that some code can reach, and a hash of their syntax.

A statement reaches those that bind a name in it, and those with effects in its module and in the
packages above. So a registry, which is filled from outside, does not reach its members.
"""

import ast
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from mcls.atomic import atomically
from mcls.errors import InputError
from mcls.study.cells import hash_of

# Parsing takes seconds, and every cluster job plans anew. A note holds until any byte changes.
_NOTES = Path(".snakemake/mcls-hashes")


class Code(NamedTuple):
    roots: tuple[str, ...]
    # Each is a module, and a module or package whose functions and classes it will not call.
    cuts: tuple[tuple[str, str], ...] = ()


class Statement(NamedTuple):
    module: str
    position: int
    node: ast.AST
    imported: str = ""  # each name of an import is a statement of its own, with this dotted origin


class Sources:
    """A dotted name stands for a definition, a module or a package. Parsing is on demand."""

    def __init__(self, package: Path) -> None:
        self.texts: dict[str, str] = {}
        for path in package.rglob("[a-zA-Z_]*.py"):
            parts = path.relative_to(package.parent).with_suffix("").parts
            self.texts[".".join(parts).removesuffix(".__init__")] = path.read_text("utf-8")
        self.bindings, self._read = cache(self._bindings), cache(self._hash_and_uses)
        self.verbatim, self.digest = hash_of(self.texts), cache(self._digest)

    def reached(self, code: Code) -> set[Statement]:
        # A name that matched nothing would give a hash that no edit changes.
        for name in sum(code.cuts, code.roots):
            if name not in self.texts and not self._bound(name):
                raise LookupError(f"mcls has no {name!r} to take a hash of.")
        found: set[Statement] = set()
        new = {statement for root in code.roots for statement in self._named(root)}
        while new:
            found.add(user := new.pop())
            barred = [target for module, target in code.cuts if module == user.module]
            for used in self._read(user)[1] - found:
                # Constants pass a cut, since no trace of calls could show that they go unused.
                is_constant = isinstance(used.node, ast.Assign | ast.AnnAssign)
                if not barred or is_constant or not within(used.module, barred):
                    new.add(used)
        return found

    def _digest(self, code: Code) -> str:
        note = _NOTES / self.verbatim[:16] / hash_of(code)[:16]
        with suppress(OSError):
            return note.read_text()
        digest = hash_of([(one.module, self._read(one)[0]) for one in sorted(self.reached(code))])
        if _NOTES.parent.is_dir():
            with suppress(InputError), atomically(note) as partial:
                partial.write_text(digest)
        return digest

    def _bindings(self, module: str) -> dict[str, list[Statement]]:
        """The statements that bind each name. Those with other effects are under ""."""
        bindings: dict[str, list[Statement]] = {}
        tree = ast.parse(self.texts[module], module)
        for position, (name, node, imported) in enumerate(_definitions(tree.body)):
            bindings.setdefault(name, []).append(Statement(module, position, node, imported))
        return bindings

    def _bound(self, dotted: str) -> list[Statement]:
        module, _, name = dotted.rpartition(".")
        return self.bindings(module).get(name, []) if module in self.texts else []

    def _named(self, dotted: str, attribute: str = "") -> Iterator[Statement]:
        """Of a module, this is the attribute, or else all that it holds."""
        # A name that no definition binds may come from a loop or the like.
        yield from (bound := self._bound(dotted) or self._bound(f"{dotted.rpartition('.')[0]}."))
        for module in self.texts.keys() & {dotted, *(statement.imported for statement in bound)}:
            if attribute:
                yield from self._named(f"{module}.{attribute}")
            else:
                inside = (self.bindings(name) for name in self.texts if within(name, [module]))
                yield from (one for names in inside for some in names.values() for one in some)

    def _hash_and_uses(self, statement: Statement) -> tuple[str, set[Statement]]:
        module, _, tree, imported = statement
        nodes: list[Any] = []
        syntax = hash_of([_plain(tree, nodes), imported])
        # Whoever uses an imported module says which part of it.
        uses = set((self._bound if imported in self.texts else self._named)(imported))
        attributes = {node.value: node.attr for node in nodes if isinstance(node, ast.Attribute)}
        names = {(n.id, attributes.get(n, "")) for n in nodes if isinstance(n, ast.Name)}
        for name, attribute in names:
            uses.update(self._named(f"{module}.{name}", attribute))
        imports = (node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom))
        uses.update(used for *_, origin in _definitions(imports) for used in self._named(origin))
        while module:
            uses.update(self._bound(f"{module}."))
            module = module.rpartition(".")[0]
        return syntax, uses


def within(module: str, packages: Collection[str]) -> bool:
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


def _definitions(body: Iterable[ast.AST]) -> Iterator[tuple[str, ast.AST, str]]:
    """Each name that is bound, with its node and, if it is imported, its origin."""
    for node in body:
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                yield name, node, ""
            case ast.Assign(targets=[ast.Name(name)]) | ast.AnnAssign(target=ast.Name(name)):
                yield name, node, ""
            case ast.Assign(targets=[ast.Tuple(names)]) if all(type(n) is ast.Name for n in names):
                yield from ((ast.unparse(name), node, "") for name in names)
            case ast.Import(names=aliases):
                for alias in aliases:
                    top = alias.name.partition(".")[0]
                    yield alias.asname or top, alias, alias.name if alias.asname else top
            case ast.ImportFrom(module=module, names=aliases):
                yield from ((a.asname or a.name, a, f"{module}.{a.name}") for a in aliases)
            case ast.If(test=ast.Name("TYPE_CHECKING"), orelse=[]):
                yield from _definitions(node.body)
            case _ if not _is_docstring(node):
                yield "", node, ""


def _plain(tree: Any, nodes: list[Any]) -> object:
    """The tree as plain data, without the empty fields that Pythons differ in. Fills `nodes`."""
    if isinstance(tree, list):
        return [_plain(item, nodes) for item in tree if not _is_docstring(item)]
    if not isinstance(tree, ast.AST):
        return ascii(tree)
    nodes.append(tree)
    plain: list[object] = [type(tree).__name__]
    for name in tree._fields:
        if name != "ctx" and (value := getattr(tree, name, None)) not in (None, []):
            plain += name, _plain(value, nodes)
    return plain


def _is_docstring(node: object) -> bool:
    return type(node) is ast.Expr and type(node.value) is ast.Constant
