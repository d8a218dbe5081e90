"""The files whose edits make a replay of a user's own policy stale."""

import ast
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path

from pipeline.core import own_objects
from pipeline.settings.paths import Dataset


def own_modules(dataset: Dataset, names: list[str]) -> list[Path]:
    """The files of a user's own policies or model, and those in the project's folder that they
    import.
    """
    if not names:
        return []
    sys.path.append(str(dataset.root))
    with redirect_stdout(sys.stderr):
        for name in names:
            own_objects.loaded(name, "policy" if name != dataset.settings.model else "model")
    modules = [name.partition(":")[0] for name in names]
    packages, files = {module.split(".")[0] for module in modules}, []
    for name, module in sys.modules.copy().items():
        top, file = name.split(".")[0], Path(getattr(module, "__dict__", {}).get("__file__") or "")
        is_local = file == dataset.root / f"{top}.py" or file.is_relative_to(dataset.root / top)
        if file.is_file() and top != "pipeline" and (top in packages or is_local):
            files.append(file)
    return _with_later_imports(files, dataset.root)


def _with_later_imports(files: list[Path], root: Path) -> list[Path]:
    """Imports inside a function have not run yet, so they are read from the code."""
    found, waiting = set(files), list(files)
    while waiting:
        for file in _named_in(waiting.pop(), root):
            if file not in found:
                found.add(file)
                waiting.append(file)
    return sorted(found)


def _named_in(file: Path, root: Path) -> Iterator[Path]:
    """Each module of the project that an import statement, or `import_module`, names."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # a compiled module, or a fault that the replay will report
        return
    for node in ast.walk(tree):
        base, names = root, []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = file.parents[node.level - 1] if node.level else root
            names = [f"{node.module or ''}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Call) and "import" in ast.unparse(node.func):
            names = [str(arg.value) for arg in node.args[:1] if isinstance(arg, ast.Constant)]
        for name in names:
            path = base
            for part in name.strip(".").split("."):
                path /= part
                if path != root / "pipeline":
                    yield from filter(Path.is_file, [Path(f"{path}.py"), path / "__init__.py"])
