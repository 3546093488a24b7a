"""Read `userId` as `user_id`, and name the fields that meant nothing to us."""

from typing import Any

from rest_framework import serializers
from rest_framework.request import Request

from vendors.payload import fold
from vendors.text import clean

MOST_NAMED = 20


def respelled(serializer: serializers.Serializer, request: Request) -> Any:
    """The request's body in the serializer's spelling. `ignored_fields` then says what was left over."""
    ignored: list[str] = []
    data = _respell(serializer, request.data, "", ignored)
    request._request.META["IGNORED_FIELDS"] = [clean(name, 100) for name in ignored[:MOST_NAMED]]
    return data


def ignored_fields(request: Any) -> list[str]:
    return list(request.META.get("IGNORED_FIELDS", []))


def _respell(field: serializers.Field, value: Any, path: str, ignored: list[str]) -> Any:
    if isinstance(field, serializers.ListField) and isinstance(value, list):
        return [_respell(field.child, item, f"{path}{index}.", ignored) for index, item in enumerate(value)]
    if not (isinstance(field, serializers.Serializer) and type(value) is dict):
        return value
    names = {fold(name): name for name, inner in field.fields.items() if not inner.read_only}
    data = {}
    for spelling, item in value.items():
        name = names.get(fold(spelling), "")
        is_other_spelling = name and name not in value and name not in data and _would_take(field.fields[name], item)
        is_newer = name in getattr(field, "newer_fields", ())
        if is_newer and name == spelling and not _would_take(field.fields[name], item):
            ignored.append(path + spelling)
        elif name and (name == spelling or is_other_spelling):
            data[name] = _respell(field.fields[name], item, f"{path}{name}.", ignored)
        else:
            data[spelling] = item  # some serializers refuse what they do not know
            ignored.append(path + spelling)
    return data


def _would_take(field: serializers.Field, value: Any) -> bool:
    """Whether the value is valid. A call that worked while its field was dropped must not begin to fail over it."""
    try:
        field.run_validation(value)
    except serializers.ValidationError:
        return False
    return True


class Respelling:
    """For a view that reads its body through `get_serializer`."""

    request: Any

    def get_serializer(self, *args: Any, **kwargs: Any) -> Any:
        make = super().get_serializer  # type: ignore[misc]
        if "data" in kwargs:
            kwargs["data"] = respelled(make(*args), self.request)
        return make(*args, **kwargs)
