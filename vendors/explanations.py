"""Explanations that are stored once and read later, each time in the reader's language."""

from typing import Any

from django.utils.translation import gettext

from vendors.text import clean


class Explanation:
    """A message and the values for its %(name)s places. The template must be a literal, to be found for translation."""

    def __init__(self, template: str, /, **values: object) -> None:
        self.template = template
        self.values = {
            name: value if isinstance(value, Explanation) else clean(str(value), 500) for name, value in values.items()
        }

    def __str__(self) -> str:
        text = gettext(self.template)
        return text % self.values if self.values else text

    def __repr__(self) -> str:
        return f"<Reason: {self}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Explanation) and self.as_json() == other.as_json()

    def __hash__(self) -> int:
        return hash(self.template)

    def as_json(self) -> dict[str, Any]:
        values = {
            name: value.as_json() if isinstance(value, Explanation) else value for name, value in self.values.items()
        }
        return {"template": self.template, "values": values}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Explanation":
        values = {
            name: cls.from_json(value) if isinstance(value, dict) else value for name, value in stored["values"].items()
        }
        return cls(stored["template"], **values)


class Problem(Exception):
    """An expected failure, with a reason fit to show."""

    def __init__(self, reason: Explanation) -> None:
        super().__init__(reason)
        self.reason = reason
