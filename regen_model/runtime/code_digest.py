"""Hashes of the code that a result depends on, so that no result outlives a change to it."""

import ast
import hashlib
import re
import sys
from collections.abc import Callable, Iterable
from functools import cache
from importlib.metadata import PackageNotFoundError, distribution, packages_distributions
from importlib.util import find_spec
from pathlib import Path

_ROOT = Path(__file__).parents[1]
# Imports are found by a regex, since parsing every module would take ten times as long. It need not
# match relative imports, which Ruff refuses.
_IMPORT = re.compile(
    rb"^ *(?:from (\w[\w.]*) import (\([^)]*|.*)|import (\w[\w.]*)(?: as \w+)? *(?:#|\r?$))", re.M
)
# A requirement's name, unless only an extra needs it.
_REQUIRED = re.compile(r"(?!.*\bextra\b *==)[\w.-]+")
# Modules of Python's own that read another library's data.
_DATA_LIBRARIES = {"zoneinfo": ("tzdata",)}


def modules_digest(modules: Iterable[str], extra: str = "") -> str:
    """Return a hash of some modules, and of all that they import, directly or not.

    It covers the source of regen's modules, the versions of libraries, and the text `extra`.
    """
    hashes: dict[str, str] = {}
    packages = set()
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        packages.add(module.partition(".")[0])
        if module not in hashes and (found := _read_module(module)):
            hashes[module], imported = found
            waiting += imported
    versions = library_versions(packages - {"regen_model"})
    return hashlib.sha256(repr((sorted(hashes.items()), versions, extra)).encode()).hexdigest()


def library_versions(packages: Iterable[str]) -> dict[str, str]:
    """Return the versions of the libraries that hold these packages, and of all that they require.

    `packages` are named as in an import. Any that is not installed is left out.
    """
    versions: dict[str, str] = {}
    waiting = [library for package in packages for library in _libraries_of(package)]
    while waiting:
        library = waiting.pop()
        if library not in versions and (found := _read_library(library)):
            versions[library], required = found
            waiting += required
    return dict(sorted(versions.items()))


def function_digest(function: Callable[..., object]) -> str:
    """Return a hash of a function, and of all that it refers to, directly or not.

    The rest of its own module is left out, so that editing one stage does not outdate the others.
    """
    source = Path(str(sys.modules[function.__module__].__file__)).read_bytes()
    imported, defined = _top_level_names(source)
    used = set()
    waiting = [function.__name__]
    while waiting:
        name = waiting.pop()
        if name not in used:
            used.add(name)
            if name in defined:
                waiting += [each.id for each in _names_in(defined[name])]
    own_code = [ast.dump(defined[name]) for name in sorted(used & defined.keys())]
    modules = [module for name in used for module in imported.get(name, ())]
    for name in used & defined.keys():
        lines = source.splitlines()[defined[name].lineno - 1 : defined[name].end_lineno]
        modules += _imported_modules(b"\n".join(lines))
    return modules_digest(modules, repr((own_code, sys.version_info[:2])))


@cache
def _top_level_names(source: bytes) -> tuple[dict[str, list[str]], dict[str, ast.stmt]]:
    """Return the modules that each imported name may come from, and what defines each other one."""
    imported: dict[str, list[str]] = {}
    defined: dict[str, ast.stmt] = {}
    for node in ast.parse(source).body:
        if isinstance(node, ast.ImportFrom):
            for each in node.names:
                imported[each.asname or each.name] = [
                    f"{node.module}",
                    f"{node.module}.{each.name}",
                ]
        elif isinstance(node, ast.Import):
            for each in node.names:
                imported.setdefault(each.asname or each.name.split(".")[0], []).append(each.name)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined[node.name] = node
        else:
            defined |= {
                name.id: node for name in _names_in(node) if isinstance(name.ctx, ast.Store)
            }
    return imported, defined


def _names_in(node: ast.AST) -> list[ast.Name]:
    return [each for each in ast.walk(node) if isinstance(each, ast.Name)]


@cache
def _read_module(module: str) -> tuple[str, list[str]] | None:
    """Return the hash of a module, and the names of the modules that it may import.

    If the module mentions SQL files, the hash covers those in and below its folder. Return None for
    a package, or for any name that is not a module of `regen_model`.
    """
    path = _ROOT.joinpath(*module.split(".")[1:]).with_suffix(".py")
    if not module.startswith("regen_model.") or not path.is_file():
        return None
    source = path.read_bytes()
    queries = sorted(path.parent.rglob("*.sql")) if b".sql" in source else []
    content = b"\0".join([source, *map(Path.read_bytes, queries)])
    return hashlib.sha256(content).hexdigest(), _imported_modules(source)


def _imported_modules(source: bytes) -> list[str]:
    """Return the modules that some code may import. In `from a import b`, those are a and a.b."""
    return [
        ((package or module) + suffix).decode()
        for package, names, module in _IMPORT.findall(source)
        for suffix in (b"", *(b"." + name for name in re.findall(rb"\w+", names)))
    ]


@cache
def _libraries_of(package: str) -> tuple[str, ...]:
    """Return the names under which a top-level package was installed."""
    if package in sys.stdlib_module_names:
        return _DATA_LIBRARIES.get(package, ())
    # Most have the package's own name, which saves reading every library's list of files.
    if _read_library(package):
        return (package,)
    return tuple(_libraries_by_package().get(package, ())) if find_spec(package) else ()


_libraries_by_package = cache(packages_distributions)


@cache
def _read_library(library: str) -> tuple[str, list[str]] | None:
    """Return a library's version and the libraries that it requires, or None if it is absent."""
    try:
        metadata = distribution(library).metadata
    except PackageNotFoundError:
        return None
    required = map(_REQUIRED.match, metadata.get_all("Requires-Dist") or ())
    return metadata["Version"], [match[0] for match in required if match]
