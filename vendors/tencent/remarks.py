"""What a Tencent callback says beside its verdict."""

from collections.abc import Iterator

from django.utils.translation import gettext as _

from vendors.payload import Fields
from vendors.remarks import Remark, qualified, remark


def read(message: Fields) -> Iterator[Remark]:
    games = message.child("gameDetails")
    battlegrounds = "PUBG" if games.child("battlegrounds") else ""
    yield from remark(_("Games"), [*map(_game, games.children("gameList")), battlegrounds])
    matches = [match for result in message.children("libResults") for match in result.children("details")]
    yield from remark(_("Matches in your image library"), map(_library_match, matches))
    things = [
        name
        for result in message.children("objectResults")
        for name in (*result.words("names"), *(thing.text("name") for thing in result.children("details")))
    ]
    yield from remark(_("Things recognised"), things)
    ages = [str(age) for face in message.children("faceDetails") if (age := face.integer("age"))]
    yield from remark(_("Estimated ages"), ages)
    genders = [result for result in message.children("recognition_results") if result.text("label").lower() == "gender"]
    yield from remark(_("Voice"), map(_likeliest_voice, genders))


def _game(game: Fields) -> str:
    """Tencent gives no scale for the confidence, so it is shown as it came."""
    confidence = _("confidence %(number)s") % {"number": game.text("confidence")} if game.has("confidence") else ""
    return game.text("name") and qualified(game.text("name"), confidence)


def _library_match(match: Fields) -> str:
    image = _("image %(id)s") % {"id": match.text("imageId")} if match.has("imageId") else ""
    return qualified(match.text("tag"), image)


def _likeliest_voice(result: Fields) -> str:
    name = max(result.children("tags"), key=lambda tag: tag.number("score") or 0, default=result).text("name")
    return {"male": _("Male"), "female": _("Female")}.get(name.lower(), name)
