"""Where built-in data live, and how files get there whole."""

import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType


def data_folder(name: str) -> Path:
    """`studies`, say: inside the wheel, or beside the package in a checkout."""
    package = Path(__file__).resolve().parent
    packaged = package / "_data" / name
    return packaged if packaged.is_dir() else package.parent / name


def data_module(folder: str, name: str) -> ModuleType:
    """A module of a data folder, imported in a package so that its relative imports work."""
    package = sys.modules.setdefault(f"fem_oven_{folder}", ModuleType(f"fem_oven_{folder}"))
    package.__path__ = [str(data_folder(folder))]
    return import_module(f"{package.__name__}.{name}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch name that becomes `path` on success, so no reader sees half a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{secrets.token_hex(4)}-{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def built_in_studies() -> dict[str, Path]:
    return {
        f"{path.parent.name}{path.stem.removeprefix('study')}".replace("_", "-"): path
        for path in sorted(data_folder("studies").glob("*/study*.py"))
    }
