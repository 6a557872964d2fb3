"""Saved state: objects to plain data and back.

A stored object is named by its tag, never by its module or class, so both may be renamed freely.
AutoEDA's classes may change in any way. To rename a field of any other, list the old name in the
class's ``renamed``; other changes need a new ``FORMAT_VERSION`` and a step in
``storage/migrations.py``.
"""

from __future__ import annotations

from enum import Enum
from functools import cached_property
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

from eda_plugins._types import Array

FORMAT_VERSION = 3

_CLASSES: dict[str, type[Saved]] = {}


class Saved:
    """An object whose attributes are saved: ``class Box(Saved, tag="box")``.

    Attributes may be None, numbers, strings, arrays, generators, other ``Saved`` objects, and
    lists, tuples and dicts of these. Objects and arrays held twice are still shared after loading;
    views, lists and dicts are not. A ``cached_property`` is not saved, and an enum only as its
    value.
    """

    tag: ClassVar[str]
    renamed: ClassVar[dict[str, str]] = {}

    def __init_subclass__(cls, tag: str | None = None) -> None:
        super().__init_subclass__()
        if tag is not None:
            give_tag(cls, tag)


def give_tag(cls: type[Saved], tag: str) -> None:
    """Store the objects of ``cls`` under ``tag``. A class that is defined anew keeps its tag."""
    holder = _CLASSES.get(tag, cls)
    ours = holder.__module__.partition(".")[0] == "eda_plugins"
    if holder.__qualname__ != cls.__qualname__ or (ours and holder.__module__ != cls.__module__):
        raise TypeError(f"the tag {tag!r} is taken by {holder.__module__}.{holder.__qualname__}")
    cls.tag = tag
    _CLASSES[tag] = cls


class Plain(SimpleNamespace):
    """A saved object as data alone, for a reader that does not have its class."""

    renamed: ClassVar[dict[str, str]] = {}

    def __init__(self, tag: str, **fields: Any) -> None:
        super().__init__(tag=tag, **fields)


def unknown_tags(tree: dict[str, Any]) -> set[str]:
    """The tags in a tree that no class has."""
    return {entry["tag"] for entry in tree["objects"] if "tag" in entry} - _CLASSES.keys()


def tagged(tag: str) -> Any:
    """The class with this tag."""
    return _CLASSES[tag]


def capture(root: Any) -> tuple[dict[str, Any], list[Array]]:
    """Return ``root`` as a tree that JSON can hold, and the arrays that the tree refers to."""
    arrays: list[Array] = []
    objects: list[Any] = []
    seen: dict[int, dict[str, int]] = {}

    def encode(value: Any) -> Any:
        if isinstance(value, np.generic):
            # Kept apart from Python's numbers, which promote differently.
            return {"scalar": [value.dtype.name, value.item()]}
        if isinstance(value, Enum):
            return value.value
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, list):
            return [encode(item) for item in value]
        if isinstance(value, tuple):
            return {"tuple": [encode(item) for item in value]}
        if isinstance(value, dict):
            return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
        if id(value) in seen:
            return seen[id(value)]
        if isinstance(value, np.ndarray):
            seen[id(value)] = {"array": len(arrays)}
            arrays.append(value)
            return seen[id(value)]
        entry: dict[str, Any] = {}
        seen[id(value)] = {"object": len(objects)}
        objects.append(entry)
        if isinstance(value, np.random.Generator):
            entry["generator"] = value.bit_generator.state
        elif isinstance(value, Plain) or (isinstance(value, Saved) and "tag" in vars(type(value))):
            entry["tag"] = value.tag
            entry["fields"] = {
                name: encode(item)
                for name, item in vars(value).items()
                if name != "tag"
                and not isinstance(getattr(type(value), name, None), cached_property)
            }
        else:
            raise TypeError(f"cannot save a {type(value).__name__}: it is not a tagged Saved class")
        return seen[id(value)]

    return {"format_version": FORMAT_VERSION, "root": encode(root), "objects": objects}, arrays


def require_readable(tree: dict[str, Any]) -> None:
    """Refuse the state of a newer release."""
    if tree["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"this state has format version {tree['format_version']}, but this release reads up "
            f"to version {FORMAT_VERSION}: upgrade eda-plugins"
        )


def restore(
    tree: dict[str, Any], arrays: list[Array], plain: bool = False
) -> tuple[Any, list[Any]]:
    """The inverse of ``capture``: the root, and all objects in it, or with ``plain`` their data."""
    if not plain and (unknown := unknown_tags(tree)):
        raise ValueError(
            f"this state holds a {min(unknown)!r}, which this release lacks: upgrade eda-plugins"
        )
    objects = [_blank(entry, plain) for entry in tree["objects"]]

    def decode(node: Any) -> Any:
        if isinstance(node, list):
            return [decode(item) for item in node]
        if not isinstance(node, dict):
            return node
        ((kind, body),) = node.items()
        if kind == "scalar":
            return np.dtype(body[0]).type(body[1])
        if kind == "tuple":
            return tuple(decode(body))
        if kind == "dict":
            return {decode(key): decode(item) for key, item in body}
        return arrays[body] if kind == "array" else objects[body]

    for target, entry in zip(objects, tree["objects"], strict=True):
        for name, node in entry.get("fields", {}).items():
            vars(target)[target.renamed.get(name, name)] = decode(node)
    return decode(tree["root"]), objects


def _blank(entry: dict[str, Any], plain: bool) -> Any:
    if "generator" in entry:
        bits = np.random.PCG64(0)
        bits.state = entry["generator"]
        return np.random.Generator(bits)
    return Plain(entry["tag"]) if plain else object.__new__(_CLASSES[entry["tag"]])
