"""How problems and contenders are written: ``[label=][prefix:]Name[(option=literal, ...)]``."""

from __future__ import annotations

import ast
import difflib
import importlib
import importlib.util
import inspect
import os
import pickle
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path, PureWindowsPath
from typing import Any

import cloudpickle
import numpy as np

from ..problems import _ioh

_FRAMEWORKS = "eda_plugins.frameworks"
# Only a file's path may hold brackets.
_CALL = re.compile(r"(?P<head>[^=]+?\.py:[^=()]+?|[^=()]+?)\s*(?P<options>\(.*\))?", re.DOTALL)
_FILE_CALL = re.compile(r"(?P<head>(?P<path>.+?\.py):[^=()]+?)\s*(?P<options>\(.*\))?", re.DOTALL)
#: A number that Python reads as 120 and much of the world as 120000.
MAYBE_THOUSANDS = re.compile(r"\+?[1-9]\d{0,2}\.000")


class StudyError(ValueError):
    """A mistake in a study or in its files. The message is one line and names the cause."""


@dataclass(frozen=True)
class Spec:
    """A problem or contender by name, with its options."""

    prefix: str
    name: str
    options: dict[str, Any] = field(default_factory=dict)
    alias: str = ""
    #: The thing itself, pickled, where it was given from Python and not by name.
    given: bytes | None = None
    #: The module of an algorithm that is given so, whose edits make saved runs stale.
    home: str = ""

    @property
    def head(self) -> str:
        """The name with its prefix."""
        return f"{self.prefix}:{self.name}" if self.prefix else self.name

    @property
    def module(self) -> str:
        """The module or file of the user's code, if it has one."""
        return self.home if self.given else self.prefix

    @property
    def text(self) -> str:
        """One spelling for all that mean the same, wherever the user's file lies."""
        head = self.head
        if self.prefix.endswith(".py"):
            head = f"{PureWindowsPath(self.prefix).stem}:{self.name}"
        options = ", ".join(f"{key}={value!r}" for key, value in sorted(self.options.items()))
        return f"{head}({options})" if options else head

    @property
    def label(self) -> str:
        """What tables and plots call it."""
        return self.alias or self.text


def parse(text: str, base: Path = Path()) -> Spec:
    """Read a spec. Option values are Python literals; nothing is evaluated.

    Args:
        base: Where a relative path starts.
    """
    text = text.strip()
    alias, match = _labelled_call(text, base)
    prefix, _, name = match["head"].rpartition(":") if match else ("", "", "")
    if not match or not name.strip():
        raise StudyError(f"cannot read {text!r}: write Name, prefix:Name or Name(option=value)")
    return Spec(prefix.strip(), name.strip(), _options(match["options"] or "()", text), alias)


def _labelled_call(text: str, base: Path) -> tuple[str, re.Match[str] | None]:
    """The label and the rest. A path may hold ``=`` too: a file that exists settles the split."""
    readings = [("", text)]
    for sign in re.finditer("=", text):
        before, after = text[: sign.start()], text[sign.end() :].strip()
        if before.count("(") == before.count(")"):
            readings.append((" ".join(before.split()), after))
        elif _call(f"(option={after}"):
            break  # The options have begun, and any later sign is theirs.
    for alias, call in reversed(readings):
        if (match := _FILE_CALL.fullmatch(call)) and os.path.isfile(located(match["path"], base)):
            return alias, match
    labelled = ((alias, match) for alias, call in readings[1:] if (match := _CALL.fullmatch(call)))
    return next(labelled, ("", _CALL.fullmatch(text)))


def located(text: str, base: Path) -> Path:
    """A path as the user wrote it, on any system, relative to ``base``."""
    return base / os.path.expanduser(text.strip().replace("\\", "/"))


def specs(entries: Any, base: Path = Path()) -> list[Spec]:
    """Read one entry, a list, or a mapping from labels; each is text or a Python object."""
    if isinstance(entries, Mapping):
        labelled = {" ".join(str(key).split()): _spec(each, base) for key, each in entries.items()}
        return [replace(spec, alias=label) for label, spec in labelled.items()]
    several = isinstance(entries, list | tuple) and not _is_bounded_function(entries)
    return [_spec(entry, base) for entry in (entries if several else [entries])]


def _is_bounded_function(entry: Any) -> bool:
    if not isinstance(entry, tuple) or len(entry) != 2 or not callable(entry[0]):
        return False
    return isinstance(entry[1], list | tuple | np.ndarray) or hasattr(entry[1], "lb")


def _spec(entry: Any, base: Path) -> Spec:
    if isinstance(entry, str):
        return parse(entry, base)
    if _ioh.is_problem(entry):
        entry = _ioh.convert(entry)
    if entry is None or isinstance(entry, int | float | list | Mapping):
        raise StudyError(f'{entry!r:.60} is not a name: write "Name" or "Name(option=value)"')
    named = entry[0] if _is_bounded_function(entry) else entry
    names = (getattr(named, attribute, None) for attribute in ("name", "__name__"))
    name = next((each for each in names if isinstance(each, str)), type(named).__name__)
    return Spec("", name, given=pickled(name, entry))


def pickled(name: str, thing: Any) -> bytes:
    """A problem or contender from Python, as it is sent to a worker."""
    try:
        return cloudpickle.dumps(thing)
    except Exception as error:
        raise StudyError(
            f"{name} cannot be sent to a worker ({describe(error)}): name it as module:name"
        ) from error


def _call(source: str) -> ast.Call | None:
    """The text as one pair of brackets with arguments, if it is that."""
    try:
        call = ast.parse(f"f{source}", mode="eval").body
    except (SyntaxError, ValueError, RecursionError):
        return None
    return call if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) else None


def _options(source: str, text: str) -> dict[str, Any]:
    call = _call(source)
    if call is None or call.args:
        raise StudyError(f"cannot read the options of {text!r}: write (option=value, ...)")
    options = {}
    for keyword in call.keywords:
        if keyword.arg is None or keyword.arg in options:
            raise StudyError(f"{text!r}: give each option once, as option=value")
        written = ast.get_source_segment(f"f{source}", keyword.value) or ""
        if keyword.arg == "dim" and MAYBE_THOUSANDS.fullmatch(written):
            raise StudyError(f"{text!r}: write dim without a point or a thousands mark")
        try:
            options[keyword.arg] = ast.literal_eval(keyword.value)
        except (ValueError, TypeError):
            raise StudyError(
                f"{text!r}: option {keyword.arg} must be a literal, "
                "such as 3, 0.5, True, [1, 2] or 'text' in quotes"
            ) from None
    return options


def unknown(kind: str, name: str, known: Iterable[str], remedy: str = "") -> StudyError:
    """The error for a name that does not exist, with the nearest that does."""
    names = {each.lower(): each for each in known}
    if near := difflib.get_close_matches(name.lower(), names, n=1):
        remedy = f"did you mean {names[near[0]]!r}?"
    remedy = remedy or f"choose from {', '.join(names.values())}"
    return StudyError(f"unknown {kind} {name!r}; {remedy}")


def spelling(kind: str, name: str, known: Iterable[str], remedy: str = "") -> str:
    """The known name that ``name`` means, whatever its letter case."""
    known = list(known)
    matches = [name] if name in known else [each for each in known if each.lower() == name.lower()]
    if len(matches) != 1:
        raise unknown(kind, name, known, remedy)
    return matches[0]


def check_options(
    options: Iterable[str], function: Callable[..., Any], also: Iterable[str] = (), skip: int = 0
) -> None:
    """Refuse an option that ``function`` does not take after its first ``skip`` arguments."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # Functions written in C may have no signature.
        return
    if not any(each.kind is each.VAR_KEYWORD for each in parameters):
        known = [*also, *(each.name for each in parameters[skip:])]
        for name in options:
            if name not in known:
                raise unknown("option", name, known, "" if known else "it takes none")


def has_parameter(function: Any, name: str) -> bool:
    """Whether this is a function or class with a parameter of that name."""
    try:
        return name in inspect.signature(function).parameters
    except (TypeError, ValueError):
        return False


def describe(error: BaseException) -> str:
    """An exception in one line."""
    text = " ".join(str(error).split())
    if isinstance(error, StudyError):
        return text
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def summary(thing: Any) -> str:
    """The first paragraph of a docstring, on one line."""
    return " ".join(inspect.cleandoc(thing.__doc__ or "").partition("\n\n")[0].split())


@cache
def framework_names() -> tuple[str, ...]:
    """The prefixes that installed adapters serve."""
    return tuple(sorted(entry_points(group=_FRAMEWORKS).names))


def library_names() -> tuple[str, ...]:
    """The prefixes of all other libraries' optimisers."""
    return (*framework_names(), "cma", "nes", "scipy")


@cache
def framework(prefix: str) -> Any:
    """The module that runs a framework's optimisers and converts its problems.

    It has ``optimizer_names()``, ``optimizer(name, options)`` for the framework's own,
    ``adapted(name, options, objective, seed)`` for ours, ``named_problem(name, dim, options)``
    and ``instance(problem)``.
    """
    return entry_points(group=_FRAMEWORKS)[prefix].load()


def load(spec: Spec) -> Any:
    """The user's object that ``module:name`` or ``path/file.py:name`` stands for."""
    if spec.given is not None:
        return pickle.loads(spec.given)
    try:
        if spec.prefix.endswith(".py"):
            found = _import_file(Path(spec.prefix))
        else:
            found = importlib.import_module(spec.prefix)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == spec.prefix:
            prefixes = [*library_names(), "cec2005", "cec2010"]
            remedy = "put it in the current folder or on PYTHONPATH, or write path/file.py:name"
            if spec.prefix.lower() == "bbob":
                remedy = "COCO's functions are written bbob:F1 to bbob:F24"
            raise unknown("module", spec.prefix, prefixes, remedy) from None
        raise StudyError(f"cannot import {spec.prefix}: {describe(error)}") from error
    for part in spec.name.split("."):
        if not hasattr(found, part):
            public = [each for each in dir(found) if not each.startswith("_")]
            raise unknown("name", part, public, f"{spec.prefix} does not define it")
        found = getattr(found, part)
    return found


def _import_file(path: Path) -> Any:
    path = path.resolve()
    if not path.is_file():
        raise StudyError(f"no such file: {path}")
    # An edited file is imported anew.
    key = f"_eda_study_{path.stem}_{abs(hash((path, path.read_bytes())))}"
    if key not in sys.modules:
        found = importlib.util.spec_from_file_location(key, path)
        assert found is not None
        # As for a script, the file's neighbours can be imported.
        sys.path.append(str(path.parent))
        sys.modules[key] = importlib.util.module_from_spec(found)
        try:
            # Not from cached bytecode, which misses an edit of the same size in the same second.
            exec(
                compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(sys.modules[key])
            )
        except BaseException:
            del sys.modules[key]
            raise
    return sys.modules[key]
