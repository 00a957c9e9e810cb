"""What a file imports, found without running it."""

import ast
import sys
from collections.abc import Iterable, Iterator
from importlib.machinery import PathFinder
from pathlib import Path


def scan(path: Path) -> tuple[dict[str, Path], set[str]]:
    """The user's own files that `path` needs, itself included, and the installed modules.

    Each file has the name that it would have in one folder on Python's path.
    """
    files, installed = {path.name: path}, set()
    unread, seen = [path], {__package__, *sys.stdlib_module_names}
    search_path = [*sys.path, str(path.parent)]
    while unread:
        for name in sorted(set(_imported(unread.pop())) - seen):
            seen.add(name)
            spec = PathFinder.find_spec(name, search_path)
            places = [*(spec.submodule_search_locations or [spec.origin or ""])] if spec else []
            for place in (Path(it) for it in places if it):
                if is_installed(place):
                    installed.add(name)
                    continue
                found = sorted(place.rglob("*.py")) if place.is_dir() else [place]
                files.update({it.relative_to(place.parent).as_posix(): it for it in found})
                unread += found
    return files, installed


def is_installed(path: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def requirements(modules: Iterable[str]) -> list[str]:
    """The distributions that have `modules`, at the versions that are installed."""
    from importlib import metadata

    owners = metadata.packages_distributions()
    names = {name for module in modules for name in owners.get(module, [module])}
    versions = {it.name: it.version for it in reversed(list(metadata.distributions()))}
    return sorted(f"{it}=={versions[it]}" if it in versions else it for it in names)


def _imported(path: Path) -> Iterator[str]:
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        # Running it tells the user.
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and node.level == 0:
            yield node.module.partition(".")[0]
