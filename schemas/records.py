"""Events as the engine holds them: msgspec structs derived from the models in `schemas.events`.

A struct decodes about ten times faster than a model. Type checkers are shown the models, which have
the same fields. Building a record directly validates only the rules that span fields: outside data
must come through `streams.readers.decoding`.
"""

import copy
from functools import reduce
from operator import or_
from types import UnionType
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, Union, get_args, get_origin

import msgspec
from pydantic.fields import FieldInfo

from schemas import events
from schemas.fields import INSTANT
from schemas.times import EARLIEST, LATEST

_BOUNDS = ("gt", "ge", "lt", "le", "min_length", "max_length")


def _translate(annotation: Any, metadata: list[Any]) -> Any:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _translate(arguments[0], [*metadata, *arguments[1:]])
    if origin in (Union, UnionType):
        return reduce(or_, (_translate(member, []) for member in arguments))
    if origin is dict:
        annotation = origin[tuple(_translate(member, []) for member in arguments)]
    if INSTANT in metadata:
        # msgspec's own datetimes stop at microseconds, so the decoder parses text times afterwards.
        return Annotated[int, msgspec.Meta(ge=EARLIEST, le=LATEST)] | str
    rules = [rule for item in metadata for rule in (item.metadata if isinstance(item, FieldInfo) else [item])]
    bounds = {name: getattr(rule, name) for rule in rules for name in _BOUNDS if hasattr(rule, name)}
    return Annotated[annotation, msgspec.Meta(**bounds)] if bounds else annotation


def _derive(model: type[events.Event]) -> Any:
    tag = model.model_fields["type"].default
    fields = [
        (
            name,
            _translate(field.annotation, field.metadata),
            msgspec.NODEFAULT if field.is_required() else field.default,
        )
        for name, field in model.model_fields.items()
        if name != "type"
    ]
    namespace = {"type": tag, "topic": model.topic}
    if model.check is not events.Event.check:
        namespace["__post_init__"] = model.check
    return msgspec.defstruct(
        model.__name__,
        fields,
        module=__name__,
        namespace=namespace,
        tag=tag,
        tag_field="type",
        kw_only=True,
        omit_defaults=True,
        gc=False,
    )


if TYPE_CHECKING:
    from schemas.events import *  # noqa: F403

    Record = events.AnyEvent
else:
    _structs = {model.__name__: _derive(model) for model in get_args(events.AnyEvent)}
    globals().update(_structs)
    Record = reduce(or_, _structs.values())

RECORD_TYPES: dict[str, Any] = {kind.type: kind for kind in get_args(Record)}


def number_bounds(annotation: Any) -> msgspec.inspect.FloatType | None:
    """The bounds of a field that holds a float. None for any other field."""
    info = msgspec.inspect.type_info(annotation)
    members = info.types if isinstance(info, msgspec.inspect.UnionType) else (info,)
    return next((member for member in members if isinstance(member, msgspec.inspect.FloatType)), None)


NUMBER_FIELDS = frozenset(
    name
    for kind in RECORD_TYPES.values()
    for name, annotation in kind.__annotations__.items()
    if number_bounds(annotation)
)

_encoder = msgspec.json.Encoder()
encode, encode_lines = _encoder.encode, _encoder.encode_lines


RecordT = TypeVar("RecordT", bound=Record)


def changed(event: RecordT, **fields: Any) -> RecordT:
    """A copy, since events are shared."""
    twin = copy.copy(event)
    for name, value in fields.items():
        setattr(twin, name, value)
    return twin
