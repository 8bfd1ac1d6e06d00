"""YAML as a tree that knows its lines and keeps every scalar as it was typed.

A usual loader would turn the labels `no`, `01` and `null` into other things.
"""

import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from caliberflow.core.io.commas import check_commas
from caliberflow.core.io.encoding import decode, read_bytes
from caliberflow.errors import InputError, comma_advice, suggestion

DEEPEST = 20  # levels, far more than any of our files needs
MOST_MERGED = 1000  # keys, as each merge copies them
# Aliases of aliases can stand for billions of values, and whoever reads the tree visits each.
# So they may add this many values, and this many more for each one that is written out.
FREE_ALIASED = 100_000
ALIASED_PER_WRITTEN = 20


@dataclass(frozen=True)
class Node:
    """A string, or a list of nodes, or a dict of them, and where it stands."""

    value: Any
    place: str
    is_quoted: bool = False

    def error(self, message: str) -> InputError:
        return InputError.at(self.place, message)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this node's place before errors raised within."""
        try:
            yield
        except InputError as error:
            if self.place.startswith(f"{error.place}, "):  # this node's line says more
                raise self.error(error.cause) from None
            if error.place:
                raise
            raise self.error(str(error)) from None

    def described(self) -> str:
        """Return the value, or its kind, as a message should show it."""
        if isinstance(self.value, list):
            return "a list"
        if isinstance(self.value, dict):
            return "a mapping"
        return repr(self.value[:60]) if self.value else "empty"

    shown = described  # its name in release 1.0

    def text(self, what: str) -> str:
        if not isinstance(self.value, str) or not self.value.strip():
            quote = "; put text with brackets in quotes" if self.value else ""
            raise self.error(f"{what} must be text, but is {self.described()}{quote}")
        return self.value.strip()

    def number(self, what: str) -> float:
        try:
            if math.isfinite(number := float(self.value.replace("\N{MINUS SIGN}", "-"))):
                return number
        except (AttributeError, ValueError):
            pass
        raise self.error(
            f"{what} must be a finite number such as 1.5e3, but is {self.described()}"
            f"{comma_advice(self.value)}"
        )

    def integer(self, what: str) -> int:
        number = self.number(what)
        if not number.is_integer() or number < 0:
            raise self.error(f"{what} must be a whole number, but is {self.described()}")
        return int(number)

    def items(self, what: str, count: int | None = None) -> list["Node"]:
        if not isinstance(self.value, list) or count not in (None, len(self.value)):
            size = f" of {count}" if count else ""
            found = (
                f"has {len(self.value)} items"
                if isinstance(self.value, list)
                else f"is {self.described()}"
            )
            raise self.error(f"{what} must be a list{size}, but {found}")
        return self.value

    def mapping(
        self, what: str, allowed: Collection[str] | None = None, required: Collection[str] = ()
    ) -> dict[str, "Node"]:
        """Return the entries of a mapping, which may have only `allowed` keys and needs `required`
        ones.
        """
        entries = {} if self.value == "" else self.value
        if not isinstance(entries, dict):
            raise self.error(
                f"{what} must be a mapping of keys to values, but is {self.described()}"
            )
        for key, node in entries.items():
            if node.value == "" and re.match(r"\d|.*\)", key) and what != "states":
                raise node.error(
                    f"a comma split {key!r} off a value in {what}; "
                    "write decimals with a point, and put a formula with a comma in quotes"
                )
            if allowed is not None and key not in allowed:
                raise node.error(f"{what} has the unknown key {key!r}{suggestion(key, allowed)}")
        for key in required:
            if key not in entries:
                raise self.error(f"{what} lacks the key {key!r}")
        return entries


def read_yaml(path: str | Path, encoding: str | None = None) -> Node:
    return parse_yaml(decode(path, read_bytes(path), encoding), str(path))


def parse_yaml(text: str, path: str) -> Node:
    """Parse the one document in a text. A syntax error names its line, and quotes it."""
    # Tabs and no-break spaces cannot indent YAML, but editors and web pages leave them there.
    text = re.sub(r"(?m)^[ \t\xa0]+", lambda m: m[0].replace("\xa0", " ").expandtabs(2), text)
    text = re.sub(r"(?m)(:|,|^ *-)\xa0", r"\1 ", text)
    events = yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    try:
        documents = [
            Builder(path, events).node(next(events), 0)
            for event in events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
    except yaml.MarkedYAMLError as error:
        marks = [mark for mark in (error.context_mark, error.problem_mark) if mark]
        line = marks[-1].line
        quoted = [*text.split("\n"), ""][line].strip()[:80]
        since = f" that starts on line {marks[0].line + 1}" if marks[0].line != line else ""
        raise InputError(
            f"{path}, line {line + 1}: this is not valid YAML: {error.problem} "
            f"{error.context or ''}{since}, at {quoted!r}. Text with punctuation may need quotes"
        ) from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: this is not valid YAML: {str(error).splitlines()[0]}") from None
    documents = [document for document in documents if document.value != ""]
    if len(documents) != 1:
        raise InputError(f"{path}: the file holds {len(documents)} YAML documents; it needs one")
    return documents[0]


class Builder:
    """Build nodes from the parser's events. An alias shares its node."""

    def __init__(self, path: str, events: Iterator[Any]) -> None:
        self.path = path
        self.events = events
        self.anchors: dict[str, Node] = {}
        self.sizes: dict[str, int] = {}  # how many values each anchor stands for
        self.written = 0
        self.aliased = 0

    def node(self, event: Any, depth: int) -> Node:
        """Build the node that starts with an event, and all the nodes within it."""
        place = f"{self.path}, line {event.start_mark.line + 1}"
        here = Node(getattr(event, "value", ""), place, bool(getattr(event, "style", None)))
        if depth > DEEPEST:
            raise here.error(f"the file nests deeper than the limit of {DEEPEST}")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise here.error(f"*{event.anchor} refers to nothing; if it is text, quote it")
            self.aliased += self.sizes[event.anchor]
            limit = FREE_ALIASED + ALIASED_PER_WRITTEN * self.written
            if self.aliased > limit:
                raise here.error(f"the aliases stand for more values than the limit of {limit:,}")
            return self.anchors[event.anchor]
        size_before = self.written + self.aliased
        self.written += 1
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|seq|map)", event.tag):
            raise here.error(f"the tag {event.tag!r} is not supported; if it is text, quote it")
        if isinstance(event, yaml.CollectionStartEvent):
            children = []
            events = []
            while not isinstance(child := next(self.events), yaml.CollectionEndEvent):
                children.append(self.node(child, depth + 1))
                events.append(child)
            is_list = isinstance(event, yaml.SequenceStartEvent)
            if event.flow_style:
                check_commas(events, is_list, here.place)
            here = Node(children if is_list else paired(children), here.place)
        if event.anchor:
            self.anchors[event.anchor] = here
            self.sizes[event.anchor] = self.written + self.aliased - size_before
        return here


def paired(children: list[Node]) -> dict[str, Node]:
    """Turn alternating keys and values into a mapping. Refuse a key that stands twice."""
    entries: dict[str, Node] = {}
    for key, value in zip(children[::2], children[1::2], strict=True):
        name = key.text("a key")
        if name in entries:
            first = entries[name].place.rpartition(", ")[2]
            raise key.error(f"duplicate key {name!r}; it is already on {first}")
        entries[name] = Node(value.value, key.place, value.is_quoted)
    merged = entries.pop("<<").mapping("<<") if "<<" in entries else {}
    if len(merged) > MOST_MERGED:
        raise children[0].error(f"<< merges {len(merged):,} keys; the limit is {MOST_MERGED:,}")
    return merged | entries
