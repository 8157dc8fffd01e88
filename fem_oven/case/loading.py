"""From a case file, a built-in name or a dictionary to a validated `Case`."""

import copy
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

import numpy as np
from pydantic import ValidationError

from fem_oven.case.expressions import Expression
from fem_oven.case.schema import Case, Origin, functions
from fem_oven.case.text import read_text
from fem_oven.case.values import Context, Section
from fem_oven.errors import InputError, blame, suggestion
from fem_oven.paths import data_folder

Tables = TypeVar("Tables", bound=Section)

MAX_DEPTH = 40  # of tables and lists within each other
_TOO_DEEP = f"keys, tables or lists are nested more than {MAX_DEPTH} deep; no case needs that"
_TEXTS = re.compile(r'''(?s)""".*?"""|\'\'\'.*?\'\'\'|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*'?|#[^\n]*''')


def built_in_cases() -> dict[str, Path]:
    """`NAME` is studies/NAME/NAME.toml, and `NAME/other` any other case file of that study."""
    return {
        path.stem if path.stem == path.parent.name else f"{path.parent.name}/{path.stem}": path
        for path in sorted(data_folder("studies").glob("*/*.toml"))
    }


def load_case(
    case: str | Path | Mapping[str, Any], changes: Mapping[str, Any] | None = None
) -> Case:
    """Read and validate a case file, a built-in case, or the same tables as a dictionary.

    `changes` maps dotted keys to new values, as `--set` does. Raises `InputError`.
    """
    if isinstance(case, Mapping):
        return case_from_source(case, Path.cwd() / "case", changes or {})
    path = case_file(case)
    return case_from_source(read_toml(path), path.absolute(), changes or {})


def case_file(case: str | Path) -> Path:
    """The file that a path, a folder or a built-in name stands for."""
    path, known = Path(case), built_in_cases()
    if not path.is_file():
        if str(case) in known:
            path = known[str(case)]
        elif (path / "case.toml").is_file():
            path = path / "case.toml"
        else:
            near = [str(item) for item in path.parent.glob("*.toml")]
            raise InputError(
                f"no such case file or built-in case; {suggestion(str(case), [*known, *near])}",
                file=case,
            )
    return path


def _parse_toml(text: str) -> dict[str, Any]:
    """The parser's time and memory grow with the square of a dotted key's length."""
    if re.search(rf"(?:\.[\w \t-]++){{{MAX_DEPTH}}}", _TEXTS.sub("_", text)):
        raise InputError(_TOO_DEEP)
    try:
        return _plain(tomllib.loads(text))
    except RecursionError:
        raise InputError(_TOO_DEEP) from None


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return _parse_toml(text)
    except InputError as error:
        raise InputError(error.problem, file=path) from None
    except ValueError as error:
        remedy, number = "correct that line", re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else ""
        if re.search("[“”‘’]", text):
            remedy = 'use straight quotes (") in place of curly ones'
        elif re.search("[\xa0\u202f]", line):
            remedy = "type a plain space in place of the no-break space"
        elif "\\" in str(error) or "hex" in str(error):
            remedy = "write Windows paths with / or in 'single quotes'"
        raise InputError(f"not valid TOML: {error}; {remedy}", file=path) from error


def changed(source: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a case's tables with dotted keys set."""
    tables = _plain(source)
    for key, value in changes.items():
        _assign(tables, key, _plain(value))
    return tables


def case_from_source(source: Mapping[str, Any], path: Path, changes: Mapping[str, Any]) -> Case:
    context = Context(path.parent)
    with blame(file=path):
        source = changed(source, changes)
        case = validated(Case, source, context)
    case._origin = Origin(path=path, source=dict(source), files=context.files)
    for key, function in functions(case):
        if isinstance(function, Expression):  # so that a fault in mid-run can name its key
            object.__setattr__(function, "key", key)
    return case


def validated(root: type[Tables], source: Mapping[str, Any], context: Context) -> Tables:
    """Check tables against a schema; a fault becomes one `InputError` with its dotted key."""
    try:
        return root.model_validate(_plain(source), context=context)
    except ValidationError as error:
        # A mistyped key comes first, as it also causes a 'missing' error.
        first = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
        raise explained(root, first) from None


def _plain(value: Any, depth: int = 0) -> Any:
    """A deep copy made of the types that TOML has."""
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if isinstance(value, int) and value.bit_length() > 4000:  # too long even to print
        raise InputError("a number has over a thousand digits; correct it")
    if isinstance(value, Mapping):
        return {
            str(key): _plain(item, depth + 1) for key, item in value.items() if item is not None
        }
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return str(value) if isinstance(value, Path) else value


def parse_value(text: str) -> Any:
    """A TOML value if it is one; otherwise the text, so that `20 mm` needs no inner quotes."""
    try:
        (value,) = _parse_toml(f"value = {text}").values()
    except InputError:
        raise
    except ValueError:
        return text.strip()
    return value


def parse_settings(settings: list[str]) -> dict[str, Any]:
    """The changes that `--set key=value` options ask for."""
    changes = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals or not key.strip():
            raise InputError("write it as key=value, such as time.end=3600", f"--set {setting}")
        changes[key.strip()] = parse_value(text)
    return changes


def _locate(source: Any, key: str, create: bool) -> tuple[Any, Any]:
    """The table or list that holds a dotted key, and the name or index in it."""
    parts = [part.strip('"') for part in re.findall(r'"[^"]*"|[^.\[\]]+', key)]
    if len(parts) > MAX_DEPTH:
        raise InputError(_TOO_DEEP, f"{key[:40]}...")
    holder, slot = {"": source}, ""
    for part in parts:
        inner = holder.setdefault(slot, {}) if create and isinstance(holder, dict) else holder[slot]
        if isinstance(inner, list) and re.fullmatch(r"\d{1,9}", part) and int(part) < len(inner):
            holder, slot = inner, int(part)  # type: ignore[assignment]
        elif isinstance(inner, dict) and (create or part in inner):
            holder, slot = inner, part
        elif isinstance(inner, dict):
            raise InputError(f"the case has no '{part}' there; {suggestion(part, inner)}", key)
        else:
            raise InputError(f"'{slot}' has no entry '{part}'; set '{slot}' as a whole", key)
    if not parts:
        raise InputError("is not a key; write it like time.end", repr(key))
    return holder, slot


def _assign(source: Any, key: str, value: Any) -> None:
    holder, slot = _locate(source, key, create=value is not None)
    if value is None:
        del holder[slot]
    else:
        holder[slot] = value


def stated_value(case: Case, key: str) -> Any:
    """What the case file says at a dotted key."""
    with blame(file=case.path):
        holder, slot = _locate(case._origin.source, key, create=False)
    return copy.deepcopy(holder[slot])


def known_keys(section: type[Section], location: tuple[Any, ...]) -> list[str]:
    """The keys of the table at a location of the case."""

    def sections(annotation: Any) -> list[type[Section]]:
        if isinstance(annotation, type) and issubclass(annotation, Section):
            return [annotation]
        return [found for inner in get_args(annotation) for found in sections(inner)]

    parts = iter(location)
    for part in parts:
        annotation = section.model_fields[part].annotation
        section = sections(annotation)[0]
        if getattr(annotation, "__origin__", None) in (dict, list, tuple):
            next(parts, None)
    return list(section.model_fields)


def explained(root: type[Section], error: Mapping[str, Any]) -> InputError:
    """One of Pydantic's errors in our words."""
    location = tuple(part for part in error["loc"] if part != "[key]")
    key = ".".join(map(str, location))
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return InputError(cause.problem, cause.key or key)
    match error["type"]:
        case "extra_forbidden":
            known = known_keys(root, location[:-1])
            problem = f"unknown key; {suggestion(str(location[-1]), known)}"
        case "missing":
            problem = "is missing; add it"
        case "model_type" | "dict_type":
            shape = f"[{key}]" if len(location) != 2 else f"[{location[0]}.NAME]"
            problem = f"must be a table such as {shape}, not {error['input']!r}"
        case _:
            problem = f"{error['msg'][0].lower()}{error['msg'][1:]}; found {error['input']!r}"
    return InputError(problem, key)
