"""YAML whose values remember their place in the file, and stay text until a type is asked for.

YAML's own guesses are wrong here: it reads `1e4` as text, `1:2` as 62 and `no` as false.
"""

import json
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NoReturn, TypeVar, cast

import yaml

from mcls.errors import InputError, did_you_mean, print_warning
from mcls.parsing.arguments import whole_number
from mcls.parsing.encodings import decode, read_bytes

T = TypeVar("T")

# A name with options on one line, which may hold parentheses once more.
_CALL = re.compile(r"(?<![\w.='-])[\w.=-]+\((?:[^()'\n]|\([^()'\n]*\))*\)")
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NULL, _MERGE = "tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"


class ConfigError(InputError):
    """An InputError that already says where in the config it is."""


@dataclass(frozen=True)
class Value:
    node: yaml.Node
    source: str
    path: str = ""
    has_lines: bool = True

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, yaml.MappingNode)

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    @property
    def is_empty(self) -> bool:
        return self.node.tag == _NULL

    @property
    def line(self) -> int:
        return int(self.node.start_mark.line) + 1

    def fail(self, message: str) -> NoReturn:
        place = f"{self.source}, line {self.line}" if self.has_lines else self.source
        path = f" ({self.path})" if self.path else ""
        raise ConfigError(f"{place}{path}: {message}") from None

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this place to any InputError raised inside."""
        try:
            yield
        except ConfigError:
            raise
        except InputError as error:
            self.fail(str(error))

    def text(self) -> str:
        if self.is_empty:
            self.fail("the value is missing.")
        if self.is_list or self.is_mapping:
            found = "a list" if self.is_list else "keys and values; put text with `: ` in quotes"
            self.fail(f"expected one value, not {found}.")
        return str(self.node.value).strip()

    def read(self, parse: Callable[[str], T]) -> T:
        with self.blamed():
            return parse(self.text())

    def whole_number(self, name: str, minimum: int = 1) -> int:
        return self.read(lambda text: whole_number(text, name, minimum))

    def truth(self) -> bool:
        if self.text().lower() not in _TRUTH:
            self.fail(f"expected true or false, not {self.text()!r}.")
        return _TRUTH[self.text().lower()]

    def items(self, may_be_empty: bool = False) -> list["Value"]:
        """The entries of a list. A lone value counts as a list of one."""
        if not self.is_list:
            return [] if self.is_empty and may_be_empty else [self]
        if not self.node.value and not may_be_empty:
            self.fail("the list is empty.")
        nodes = _rejoined(self.node.value)
        return [replace(self, node=node, path=f"{self.path}[{i}]") for i, node in enumerate(nodes)]

    def fields(
        self, allowed: Collection[str] | None = None, required: Collection[str] = ()
    ) -> dict[str, "Value"]:
        """The entries of a mapping, with every key among `allowed` (if given) and none twice."""
        fields = self._fields(allowed, ())
        for key in required:
            if key not in fields:
                self.fail(f"the key {key!r} is missing.")
        return fields

    def _fields(
        self, allowed: Collection[str] | None, merging: tuple[yaml.Node, ...]
    ) -> dict[str, "Value"]:
        if self.is_empty:
            return {}
        if not self.is_mapping:
            keys = f" The keys are: {', '.join(allowed)}." if allowed else ""
            self.fail(f"expected lines of the form `key: value`.{keys}")
        if self.node in merging:
            self.fail("this mapping is merged into itself.")
        inherited: dict[str, Value] = {}
        own: dict[str, Value] = {}
        lines: dict[str, int] = {}
        for key_node, node in _rejoined_pairs(self.node.value):
            if key_node.tag == _MERGE:
                for base in replace(self, node=node).items():
                    inherited = base._fields(allowed, (*merging, self.node)) | inherited
                continue
            key = replace(self, node=key_node)
            name = key.text()
            if name in own:
                key.fail(f"the key {name!r} is given twice, first on line {lines[name]}. Keep one.")
            if allowed is not None and name not in allowed:
                key.fail(f"unknown key {name!r}. {did_you_mean(name, allowed)}")
            own[name] = replace(self, node=node, path=f"{self.path}.{name}".lstrip("."))
            lines[name] = key.line
        return inherited | own


def read_document(path: str | os.PathLike[str]) -> Value:
    data, source = read_bytes(path), os.path.relpath(path)
    text = decode(data, source)
    # Such a file does not say which code page it is in, and a wrong guess misspells a title.
    uncommented = re.sub(r"(^|\s)#.*", "", text)
    if b"\0" not in data and not is_utf8(data) and not uncommented.isascii():
        print_warning(
            f"{source} is not UTF-8, so it is read as Western European text. "
            "If its letters come out wrong, save it as UTF-8."
        )
    # No-break spaces come with text that was copied from a web page.
    return parse_document(text.replace("\xa0", " "), source)


def from_data(data: Mapping[str, Any], source: str) -> Value:
    """A config that Snakemake has read already, and that may hold paths or numpy's numbers."""
    plain = json.loads(
        json.dumps(data, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v))
    )
    return replace(parse_document(yaml.safe_dump(plain, sort_keys=False), source), has_lines=False)


def is_utf8(data: bytes) -> bool:
    return data.decode("utf-8", "ignore").encode() == data


def parse_document(text: str, source: str) -> Value:
    try:
        node = _compose(text)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = " ".join(filter(None, [error.context, error.problem]))
        remedy = (
            "Indent with spaces, not tabs."
            if "\\t" in cause
            else "Check the indentation and brackets here and just above; put odd text in quotes."
        )
        raise ConfigError(f"{source}, line {line}: not valid YAML ({cause}). {remedy}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise ConfigError(f"{source} is not valid YAML: {str(error).splitlines()[0]}") from None
    if node is None:
        raise ConfigError(f"{source} is empty. `mcls init` writes a config to start from.")
    return Value(node, source)


def _compose(text: str) -> yaml.Node | None:
    """Like `yaml.compose`, but `[sine(d=[2, 5]), runge]` needs no quotes."""
    while True:
        try:
            return cast(yaml.Node | None, yaml.compose(text, yaml.SafeLoader))
        except yaml.parser.ParserError as error:
            stop = error.problem_mark.index if error.problem_mark else 0
            calls = (call for call in _CALL.finditer(text) if call.start() < stop < call.end())
            if text[stop : stop + 1] != "[" or (call := next(calls, None)) is None:
                raise
            text = f"{text[: call.start()]}'{call[0]}'{text[call.end() :]}"


def _rejoined(nodes: list[yaml.Node]) -> list[yaml.Node]:
    """Undo the split that YAML makes at the comma in `[genz(family=gaussian, d=3)]`."""
    joined: list[yaml.Node] = []
    for node in nodes:
        last = joined[-1] if joined else None
        if (
            isinstance(last, yaml.ScalarNode)
            and isinstance(node, yaml.ScalarNode)
            and not last.style
            and last.value.count("(") > last.value.count(")")
        ):
            joined[-1] = yaml.ScalarNode(last.tag, f"{last.value}, {node.value}", last.start_mark)
        else:
            joined.append(node)
    return joined


def _rejoined_pairs(pairs: list[tuple[yaml.Node, yaml.Node]]) -> list[tuple[yaml.Node, yaml.Node]]:
    """The same in `{load: gamma(a=4, scale=2)}`, where the rest becomes a key without a value."""
    joined: list[tuple[yaml.Node, yaml.Node]] = []
    for key, value in pairs:
        if joined and value.tag == _NULL and len(whole := _rejoined([joined[-1][1], key])) == 1:
            joined[-1] = joined[-1][0], whole[0]
        else:
            joined.append((key, value))
    return joined
