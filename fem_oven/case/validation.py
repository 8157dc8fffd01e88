"""Checking tables against a schema, and saying in our own words what is wrong."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import ValidationError

from fem_oven.case.source import plain
from fem_oven.case.values import Context, Section
from fem_oven.errors import InputError, suggestion

Tables = TypeVar("Tables", bound=Section)


def validated(root: type[Tables], source: Mapping[str, Any], context: Context) -> Tables:
    """Check tables against a schema; a fault becomes one `InputError` with its dotted key."""
    try:
        return root.model_validate(plain(source), context=context)
    except ValidationError as error:
        # A mistyped key comes first, as it also causes a 'missing' error.
        first = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
        raise explained(root, first) from None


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
