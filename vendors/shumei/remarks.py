"""What a Shumei callback says beside its verdict."""

from collections.abc import Iterator

from django.utils import timezone
from django.utils.translation import gettext as _

from vendors.payload import Fields
from vendors.remarks import Remark, qualified, remark
from vendors.shumei import parser, verdicts

SILENT = 0


def read(message: Fields) -> Iterator[Remark]:
    details = parser.details_in(message)
    detail = details[0] if len(details) == 1 else Fields({})  # of several, nothing says which is this finding's
    if parser.is_finish(message, detail):
        yield from _about_the_whole(message)
    yield from remark(_("Risks of the broadcaster's account"), map(_account_label, message.children("tokenRiskLabels")))
    yield from _about_the_flag(detail)
    yield from _about_the_scene(detail)
    yield from _about_the_sound(detail)
    yield from remark(
        _("Traits of the broadcaster's account"), map(_account_label, message.children("tokenProfileLabels"))
    )


def _about_the_whole(message: Fields) -> Iterator[Remark]:
    yield Remark(
        _("Why there is no frame"),
        _(
            "Shumei flagged this check when it ended, but none of the frames or clips that it flagged had reached "
            "Framewatch. It does not say what it saw, when, or of whom. Look the request up in Shumei's console."
        ),
    )
    yield from remark(_("Shumei's request ID"), [message.name("requestId")])
    yield from remark(_("Time checked"), [_seconds(message.child("auxInfo").number("streamTime"))])


def _about_the_flag(detail: Fields) -> Iterator[Remark]:
    risks = [detail, *verdicts.risk_details(detail)]
    sources: dict[int | None, str] = {
        1001: _("The words that were spoken") if detail.has("audioUrl") else _("The text in the frame"),
        1002: _("The picture itself"),
        1003: _("The sound itself"),
    }
    yield from remark(_("The risk is in"), (sources.get(risk.integer("riskSource")) for risk in risks))
    texts = [*risks, *(risk.child("ocrText") for risk in risks)]
    lists = [matched.text("name") for text in texts for matched in text.children("matchedLists", "matchedDetail")]
    yield from remark(_("Lists matched"), [detail.text("matchedList"), *lists])
    if any(place.integer("similarityDedup") for place in (detail, detail.child("auxInfo"))):
        yield Remark(_("Repeat"), _("Shumei flagged this frame, then passed it for being like the one before."))


def _about_the_scene(detail: Fields) -> Iterator[Remark]:
    places = (detail, detail.child("auxInfo"))
    yield from remark(_("The picture has been still for"), (_seconds(place.number("stillTime")) for place in places))
    likeness = [score for place in places if (score := place.score("similarity")) is not None]
    yield from remark(_("Likeness to the frame before"), (f"{score:.0%}" for score in likeness))
    seen = verdicts.risk_details(detail) + [each.child("businessDetail") for each in detail.children("businessLabels")]
    names = [face.text("name") for each in seen for face in each.children("faces")]
    yield from remark(_("People recognised"), [detail.text("polityName"), *names])
    yield from remark(
        _("Things recognised"), (thing.text("name") for each in seen for thing in each.children("objects"))
    )
    if people := max(each.integer(name) or 0 for each in seen for name in ("face_num", "person_num")):
        yield Remark(_("People in the frame"), str(people))


def _about_the_sound(detail: Fields) -> Iterator[Remark]:
    is_silent, has_singing = detail.integer("vadCode") == SILENT, detail.integer("isSing")
    yield from remark(_("Heard"), [_("Silence") if is_silent else "", _("Singing") if has_singing else ""])
    names: dict[int | None, str] = {0: _("Mandarin"), 1: _("English"), 2: _("Cantonese")}
    languages = [
        qualified(names.get(language.integer("label"), language.text("label")), f"{share:.0%}")
        for language in detail.children("language")
        if (share := language.score("probability", out_of=100))
    ]
    yield from remark(_("Spoken language"), languages)


def _account_label(label: Fields) -> str:
    """Shumei publishes no list of these. Its codes are English words, and so help where its description is Chinese."""
    codes = " / ".join(dict.fromkeys(filter(None, (label.text(f"label{depth}") for depth in (1, 2, 3)))))
    given_at = label.time("timestamp")
    day = f"{timezone.localtime(given_at):%Y-%m-%d}" if given_at else ""
    description = label.text("description")
    return qualified(description or codes, ", ".join(filter(None, (description and codes, day))))


def _seconds(seconds: float | None) -> str:
    return _("%(seconds)s s") % {"seconds": f"{seconds:.0f}"} if seconds else ""
