"""Put a rule's match into words, in the reader's language."""

from collections.abc import Iterator
from typing import Any

from django.utils.translation import gettext as _

from vendors.registry import ADAPTERS
from vendors.vocabulary import Category, Kind, Suggestion


def explain(why: dict[str, Any]) -> str:
    facts = list(describe_conditions(why["conditions"]))
    if why.get("score") is not None and {"min_score", "max_score"} & why["conditions"].keys():
        facts.append(_("this one scored %(score)s") % {"score": f"{why['score']:.0%}"})
    text = _("Rule “%(name)s”: %(conditions)s.") % {"name": why["name"], "conditions": _("; ").join(facts)}
    deferrals = {
        "cap": _("It would have acted, but the cap on automatic cuts and bans was reached."),
        "still_on_air": _("This rule has already stopped the stream, yet frames keep coming."),
        "undone": _("It would have acted, but its last decision on this stream was undone."),
    }
    deferral = deferrals.get(why.get("deferred", ""), "")
    return f"{text} {deferral}".rstrip()


def describe_conditions(conditions: dict[str, Any]) -> Iterator[str]:
    if not conditions:
        yield _("any flagged finding")
    if "vendor" in conditions:
        yield str(ADAPTERS[conditions["vendor"]].title)
    for name, choices in (("kind", Kind), ("category", Category), ("suggestion", Suggestion)):
        if name in conditions:
            yield str(choices(conditions[name]).label)
    values = conditions | {name: f"{conditions[name]:.0%}" for name in ("min_score", "max_score") if name in conditions}
    for name, pattern in (
        ("account", _("account %(account)s")),
        ("stream_pattern", _("stream name like %(stream_pattern)s")),
        ("code", _("vendor's code %(code)s")),
        ("min_score", _("score at least %(min_score)s")),
        ("max_score", _("score at most %(max_score)s")),
        ("keyword", _("mentions “%(keyword)s”")),
        ("burst_count", _("%(burst_count)s findings within %(burst_seconds)s s")),
        ("vendors_agree", _("two vendors agree")),
        ("tag", _("tagged “%(tag)s”")),
        ("min_strikes", _("strikes at least %(min_strikes)s")),
        ("min_viewers", _("viewers at least %(min_viewers)s")),
    ):
        if name in conditions:
            yield pattern % values
