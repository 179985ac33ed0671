"""The strict base of every scenario model, and its errors in plain words."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from os import PathLike
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    ValidationError,
    model_validator,
)
from pydantic.fields import FieldInfo

from stablepop.errors import InputError, listing
from stablepop.files import is_utf8
from stablepop.names import did_you_mean, one_line
from stablepop.scenario.document import Document, Location

T = TypeVar("T")
JsonSchema = dict[str, Any]
M = TypeVar("M", bound=BaseModel)


@dataclass(frozen=True)
class _Unknown:
    """Stands in for an unknown key's value, so that the error can offer the known keys."""

    known: tuple[str, ...]


def key_spellings(name: str, field: FieldInfo) -> list[str]:
    return getattr(field.validation_alias, "choices", None) or [field.alias or name]


@cache
def _known_keys(model: type[BaseModel]) -> tuple[str, ...]:
    return tuple(key for name, field in model.model_fields.items() for key in key_spellings(name, field))


class StrictModel(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @classmethod
    def expand_shorthand(cls, data: Any) -> Any:
        """Turn a short way of writing this model into the full one."""
        return data

    @classmethod
    def shorthand_schemas(cls, full: JsonSchema) -> list[JsonSchema]:
        """The JSON Schemas of what `expand` accepts."""
        return []

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> JsonSchema:
        schema = handler(core)
        full = handler.resolve_ref_schema(schema)
        if "properties" in full:
            for name, field in cls.model_fields.items():
                first, *others = key_spellings(name, field)
                full["properties"] |= dict.fromkeys(others, full["properties"][first])
            if short := cls.shorthand_schemas(full):
                forms = [dict(full), *short]
                full.clear()
                full["anyOf"] = forms
        return schema

    @model_validator(mode="before")
    @classmethod
    def _mark_unknown_keys(cls, data: Any) -> Any:
        data = cls.expand_shorthand(data)
        if not isinstance(data, Mapping):
            return data
        known = _known_keys(cls)
        return {str(key): value if key in known else _Unknown(known) for key, value in data.items()}

    def the_only_key(self, *names: str) -> str:
        values = vars(self)
        given = [name for name in names if values[name] is not None]
        if len(given) != 1:
            found = f"{' and '.join(given)} are both given; put each on its own dash" if given else "none is given"
            raise ValueError(f"needs exactly one of {listing(names)}, but {found}.")
        return given[0]


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}.")
    return value


def _as_list(value: Any) -> Any:
    if isinstance(value, Mapping | str) or not hasattr(value, "__iter__"):
        return [value]
    return list(value)


class _OneWillDo:
    @staticmethod
    def __get_pydantic_json_schema__(core: Any, handler: GetJsonSchemaHandler) -> JsonSchema:
        listed = handler(core)
        return {"anyOf": [listed, listed["items"]]}


def _name(text: str) -> str:
    if not one_line(text):
        raise ValueError("is empty. Give a name.")
    return one_line(text)


def _path_text(value: Any) -> Any:
    if isinstance(value, str) and not is_utf8(value):
        raise ValueError("this name is not UTF-8. Rename the file.")
    if isinstance(value, str) and one_line(value) != " ".join(value.split()):
        raise ValueError("holds a control character. Write the path with / or put it in single quotes.")
    return str(value) if isinstance(value, PathLike) else value


Number = Annotated[float, BeforeValidator(_not_boolean)]
WholeNumber = Annotated[int, BeforeValidator(_not_boolean)]
Name = Annotated[str, AfterValidator(_name)]
PathText = Annotated[str, BeforeValidator(_path_text)]
OneOrMore = Annotated[list[T], BeforeValidator(_as_list), _OneWillDo]
Names = Annotated[OneOrMore[Name], Field(min_length=1)]


def comma_hint(value: object) -> str:
    return " Write decimals with a point and no thousands separator." if "," in str(value) else ""


def _explain(error: Mapping[str, Any]) -> str:
    kind, value, key = error["type"], error["input"], error["loc"][-1] if error["loc"] else ""
    if kind == "extra_forbidden":
        if not isinstance(value, _Unknown):
            return f"'{key}' is another name for a key that is already given. Keep one."
        if str(key).isdigit():
            return f"unknown key '{key}'. If this follows a decimal comma, write a point."
        return f"unknown key '{key}'.{did_you_mean(key, value.known)} The keys here are {listing(value.known, 30)}."
    if kind == "missing":
        return f"needs '{key}'. Add it."
    if kind == "value_error":
        return str(error["ctx"]["error"])
    if kind == "too_long":
        return f"has {len(value):,} entries; the limit is {error['ctx']['max_length']:,}. Use fewer."
    if kind == "too_short":
        count, least = error["ctx"]["actual_length"], error["ctx"]["min_length"]
        return f"{f'has only {count}' if count else 'is empty'}. Give at least {least}."
    shown = "nothing" if value is None else f"{value!r:.60}"
    if kind in ("model_type", "dict_type"):
        return f"should be keys with values, like {{key: value}}, but is {shown}."
    message = f"{error['msg'].removeprefix('Input ').split(', unable')[0]}, but is {shown}."
    if kind == "literal_error":
        return message + did_you_mean(value, error["ctx"]["expected"].split("'")[1::2])
    return message + (comma_hint(value) if isinstance(value, str) else "")


def describe_validation_errors(error: ValidationError, document: Document) -> list[tuple[Location, str]]:
    return [(each["loc"], f"{document.place(each['loc'])}: {_explain(each)}") for each in error.errors()]


def validated(model: type[M], document: Document) -> M:
    try:
        return model.model_validate(document.data)
    except ValidationError as error:
        raise InputError(*(problem for _, problem in describe_validation_errors(error, document))) from None
