"""Digests, by which a study notices that a problem or the user's code has changed."""

from __future__ import annotations

import ast
import hashlib
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from ._spec import Spec, framework_names

_INSTALLED = {"site-packages", "dist-packages"}


def digest(parts: Iterable[bytes]) -> str:
    """Twelve characters that stand for the parts."""
    text = hashlib.sha256(b"".join(parts)).hexdigest()[:12]
    # A spreadsheet would round what looks like a number.
    return f"f{text[1:]}" if re.fullmatch(r"\d+(e\d{1,3})?", text) else text


def of_code(spec: Spec) -> str:
    """A digest of the user's module and of those beside it that it imports, comments apart.

    The module must be loaded. An object from Python, or an installed package, has no such code.
    """
    module = spec.module
    if module.endswith(".py"):
        file, depth = Path(module), 0
    else:
        file = Path(getattr(sys.modules.get(module), "__file__", None) or "")
        depth = module.count(".") + (file.stem == "__init__")
    if file.suffix != ".py" or _INSTALLED.intersection(file.parts) or _is_ours(module):
        return digest([])
    file = file.resolve()
    root = file.parents[depth]
    texts: dict[Path, str] = {}
    waiting = [file]
    while waiting:
        if (path := waiting.pop()) not in texts:
            try:
                tree = ast.parse(path.read_bytes())
            except (SyntaxError, ValueError):  # In a module that is named but never imported.
                tree = ast.parse("")
            texts[path] = ast.unparse(tree)
            waiting += _imported(tree, path, root)
    return digest(text.encode(errors="replace") for text in sorted(texts.values()))


def _is_ours(module: str) -> bool:
    ours = {__name__.partition(".")[0], *(f"{name}_eda" for name in framework_names())}
    return module.partition(".")[0] in ours


def _imported(tree: ast.AST, path: Path, root: Path) -> Iterator[Path]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            base, names = root, [each.name for each in node.names]
        elif isinstance(node, ast.ImportFrom) and node.level <= len(path.parents):
            base, module = path.parents[node.level - 1] if node.level else root, node.module or ""
            names = [module, *(f"{module}.{each.name}" for each in node.names)]
        else:
            continue
        for name in names:
            stem = base.joinpath(*name.split("."))
            if not _is_ours(name):
                yield from filter(Path.is_file, [Path(f"{stem}.py"), stem / "__init__.py"])
