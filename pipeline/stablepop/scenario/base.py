"""The base class of every scenario model, the field types that they share, and pydantic's errors in plain words."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from os import PathLike
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import (
    AfterValidator,
    AliasChoices,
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


@dataclass(frozen=True)
class _UnknownKey:
    """A stand-in for the value of an unknown key. Pydantic's error carries it, so the message can list `known_keys`."""

    known_keys: tuple[str, ...]


def key_spellings(field_name: str, field: FieldInfo) -> list[str]:
    """Return the keys under which a scenario may write a field, with the usual one first."""
    if isinstance(field.validation_alias, AliasChoices):
        return [str(choice) for choice in field.validation_alias.choices]
    return [field.alias or field_name]


@cache
def _known_keys(model: type[BaseModel]) -> tuple[str, ...]:
    """Return every key that a model accepts."""
    return tuple(key for name, field in model.model_fields.items() for key in key_spellings(name, field))


class StrictModel(BaseModel):
    """A part of a scenario. It cannot be changed once it is read, and it refuses unknown keys, NaN and infinity."""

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
        """Return the data with any shorthand written out in full. A model that has a shorthand overrides this."""
        return data

    @classmethod
    def shorthand_schemas(cls, full_schema: JsonSchema) -> list[JsonSchema]:
        """Return the JSON Schema of each shorthand that `expand_shorthand` accepts, given that of the full form."""
        return []

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> JsonSchema:
        """Add the other spellings of keys, and the shorthands, to the JSON Schema that pydantic makes."""
        schema = handler(core)
        definition = handler.resolve_ref_schema(schema)
        if "properties" not in definition:
            return schema
        properties = definition["properties"]
        for name, field in cls.model_fields.items():
            usual_key, *other_keys = key_spellings(name, field)
            for key in other_keys:
                properties[key] = properties[usual_key]
        if shorthands := cls.shorthand_schemas(definition):
            alternatives = [dict(definition), *shorthands]
            definition.clear()
            definition["anyOf"] = alternatives
        return schema

    @model_validator(mode="before")
    @classmethod
    def _expand_and_mark_unknown_keys(cls, data: Any) -> Any:
        data = cls.expand_shorthand(data)
        if not isinstance(data, Mapping):
            return data
        known_keys = _known_keys(cls)
        return {str(key): value if key in known_keys else _UnknownKey(known_keys) for key, value in data.items()}

    def keys_with_values(self, *keys: str) -> list[str]:
        """Return those of these keys whose value is not None."""
        return [key for key in keys if getattr(self, key) is not None]

    def the_only_key(self, *keys: str) -> str:
        """Return the one of these keys that has a value. Raise ValueError if none has, or several have."""
        present = self.keys_with_values(*keys)
        if len(present) == 1:
            return present[0]
        if not present:
            raise ValueError(f"needs exactly one of {listing(keys)}, but none is given.")
        raise ValueError(
            f"needs exactly one of {listing(keys)}, but {' and '.join(present)} are both given. Write each as a "
            "separate change, on a line that starts with its own dash."
        )


def _refuse_boolean(value: Any) -> Any:
    """Refuse true and false, which pydantic would read as 1 and 0."""
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}.")
    return value


def _as_list(value: Any) -> Any:
    """Return a list of the items, or a list of one if `value` is a single item."""
    if isinstance(value, Mapping | str) or not hasattr(value, "__iter__"):
        return [value]
    return list(value)


class _SingleItemSchema:
    """An annotation that lets a list's JSON Schema accept one item without brackets."""

    @staticmethod
    def __get_pydantic_json_schema__(core: Any, handler: GetJsonSchemaHandler) -> JsonSchema:
        list_schema = handler(core)
        return {"anyOf": [list_schema, list_schema["items"]]}


def _clean_name(text: str) -> str:
    """Return a name on one line, and refuse one that is blank."""
    name = one_line(text)
    if not name:
        raise ValueError("is empty. Give a name.")
    return name


def _path_as_text(value: Any) -> Any:
    """Return a path as text, and refuse one that cannot be a file's name."""
    if isinstance(value, str):
        if not is_utf8(value):
            raise ValueError("this name is not UTF-8. Rename the file.")
        # In double quotes, YAML turns some of a Windows path's backslashes into control characters.
        if one_line(value) != " ".join(value.split()):
            raise ValueError("holds a control character. Write the path with / or put it in single quotes.")
    return str(value) if isinstance(value, PathLike) else value


Number = Annotated[float, BeforeValidator(_refuse_boolean)]
WholeNumber = Annotated[int, BeforeValidator(_refuse_boolean)]
Name = Annotated[str, AfterValidator(_clean_name)]
PathText = Annotated[str, BeforeValidator(_path_as_text)]
OneOrMore = Annotated[list[T], BeforeValidator(_as_list), _SingleItemSchema]  # a list, or one item without brackets
Names = Annotated[OneOrMore[Name], Field(min_length=1)]


def comma_hint(value: object) -> str:
    """Return advice on writing numbers, to append to a message, if the value holds a comma; otherwise return ""."""
    return " Write decimals with a point and no thousands separator." if "," in str(value) else ""


def _explain_extra_key(key: str | int, value: Any) -> str:
    """Return the message for a key that pydantic did not expect."""
    if not isinstance(value, _UnknownKey):
        return f"'{key}' is another name for a key that is already given. Keep one."
    if str(key).isdigit():  # YAML reads {tfr: 1,5} as two keys, `tfr` and `5`
        return f"unknown key '{key}'. If this follows a decimal comma, write a point."
    known_keys = value.known_keys
    return f"unknown key '{key}'.{did_you_mean(key, known_keys)} The keys here are {listing(known_keys, 30)}."


def _explain(error: Mapping[str, Any]) -> str:
    """Return one of pydantic's errors in plain words, to follow the name of its place in the file."""
    error_type = error["type"]
    value = error["input"]
    context = error.get("ctx", {})
    key = error["loc"][-1] if error["loc"] else ""
    if error_type == "extra_forbidden":
        return _explain_extra_key(key, value)
    if error_type == "missing":
        return f"needs '{key}'. Add it."
    if error_type == "value_error":  # raised by one of our validators, and so already in plain words
        return str(context["error"])
    if error_type == "too_long":
        return f"has {len(value):,} entries; the limit is {context['max_length']:,}. Use fewer."
    if error_type == "too_short":
        length = context["actual_length"]
        shortfall = f"has only {length}" if length else "is empty"
        return f"{shortfall}. Give at least {context['min_length']}."

    shown = "nothing" if value is None else f"{value!r:.60}"
    if error_type in ("model_type", "dict_type"):
        return f"should be keys with values, like {{key: value}}, but is {shown}."
    # Pydantic writes, for example, "Input should be a valid number, unable to parse string as a number".
    requirement = error["msg"].removeprefix("Input ").split(", unable")[0]
    message = f"{requirement}, but is {shown}."
    if error_type == "literal_error":
        quoted_choices = context["expected"].split("'")[1::2]
        return message + did_you_mean(value, quoted_choices)
    if isinstance(value, str):
        return message + comma_hint(value)
    return message


class ValidationProblem(NamedTuple):
    """One error in a document. `location` is pydantic's list of keys to it, and `message` names the file and line."""

    location: Location
    message: str


def describe_validation_errors(error: ValidationError, document: Document) -> list[ValidationProblem]:
    """Return each of the errors that pydantic found in a document, in plain words."""
    return [
        ValidationProblem(detail["loc"], f"{document.place(detail['loc'])}: {_explain(detail)}")
        for detail in error.errors()
    ]


def validated[ModelT: BaseModel](model: type[ModelT], document: Document) -> ModelT:
    """Return a document's data as an instance of `model`, or raise an `InputError` that lists all its problems."""
    try:
        return model.model_validate(document.data)
    except ValidationError as error:
        problems = describe_validation_errors(error, document)
        raise InputError(*(problem.message for problem in problems)) from None
