"""What the descriptions of the settings say, in the forms that help and the manual need."""

from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pipeline.settings.replay import ABOUT, Settings

TYPE_NAMES = {tuple: "str | Iterable[str]", dict: "Mapping[str, str]"}


def _bare(annotation: Any) -> Any:
    """Without None, and without constraints."""
    if get_origin(annotation) in (Union, UnionType, Annotated):
        return _bare(next(each for each in get_args(annotation) if each is not NoneType))
    return annotation


def type_of(key: str) -> Any:
    return _bare(Settings.model_fields[key].annotation)


def placeholder_of(key: str) -> str:
    choices = get_args(type_of(key)) if get_origin(type_of(key)) is Literal else ()
    return ABOUT[key].placeholder or "|".join(choices)


def default_of(key: str) -> Any:
    default = Settings.model_fields[key].get_default(call_default_factory=True)
    return None if default in ((), {}) else default


def default_words(key: str) -> str:
    default = default_of(key)
    if default is None or default is False:
        return ABOUT[key].unset
    return "true" if default is True else default if isinstance(default, str) else f"{default:,}"


def keyword_type(key: str) -> str:
    """As Python source. None always stands for the default."""
    about, kind = ABOUT[key], type_of(key)
    if about.keyword_type:
        name = about.keyword_type
    elif about.is_file:
        name = "Source"
    elif get_origin(kind) is Literal:
        name = f"Literal[{_quoted(get_args(kind))}]"
    else:
        name = TYPE_NAMES.get(get_origin(kind)) or kind.__name__
    return f"{name} | None"


def _quoted(choices: tuple[str, ...]) -> str:
    return ", ".join(f'"{choice}"' for choice in choices)
