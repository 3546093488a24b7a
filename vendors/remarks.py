"""What a vendor says beside its verdict, about the account or the scene, in the reader's language."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from django.utils.translation import gettext as _

MAX_VALUES = 10


@dataclass(frozen=True)
class Remark:
    title: str
    text: str


def remark(title: str, values: Iterable[str | None]) -> Iterator[Remark]:
    """One remark with the distinct values, or none if they are all empty."""
    distinct = [value for value in dict.fromkeys(values) if value]
    if len(distinct) > MAX_VALUES:
        distinct[MAX_VALUES:] = ["…"]
    if distinct:
        yield Remark(title, _("; ").join(distinct))


def qualified(name: str, aside: str) -> str:
    """The name with the aside in brackets, or whichever of the two there is."""
    return _("%(name)s (%(aside)s)") % {"name": name, "aside": aside} if name and aside else name or aside
