"""Shumei's suggestion and labels: numbers in v3, words in v4."""

from vendors.events import Box, LabelEvent
from vendors.payload import Fields, box_from_corners, fold
from vendors.shumei import terms
from vendors.vocabulary import Category, Kind, Suggestion, worst

LEVELS = {"PASS": Suggestion.PASS, "REVIEW": Suggestion.REVIEW, "REJECT": Suggestion.BLOCK}
# 210 is suggestive in an image and abuse in audio.
RISK_TYPES: dict[Kind, dict[int | None, Category]] = {
    Kind.SCREENSHOT: {
        100: Category.POLITICS,
        200: Category.PORN,
        210: Category.SEXY,
        300: Category.AD,
        310: Category.QR_CODE,
        400: Category.VIOLENCE,
        500: Category.ILLEGAL,
        520: Category.MINOR,
        700: Category.BLOCKLIST,
    },
    Kind.AUDIO: {
        100: Category.POLITICS,
        120: Category.POLITICS,
        200: Category.PORN,
        210: Category.ABUSE,
        250: Category.PORN,
        300: Category.AD,
        700: Category.BLOCKLIST,
    },
}
RISK_LABELS = {
    "porn": Category.PORN,
    "erotic": Category.PORN,
    "moan": Category.PORN,
    "sexy": Category.SEXY,
    "ad": Category.AD,
    "ads": Category.AD,
    "adlaw": Category.AD,
    "qr": Category.QR_CODE,
    "politics": Category.POLITICS,
    "violence": Category.VIOLENCE,
    "ban": Category.ILLEGAL,
    "prohibit": Category.ILLEGAL,
    "fraud": Category.ILLEGAL,
    "abuse": Category.ABUSE,
    "minor": Category.MINOR,
    "blacklist": Category.BLOCKLIST,
}


def verdict(message: Fields, detail: Fields, kind: Kind) -> tuple[Suggestion, list[LabelEvent]]:
    labels = _v3_labels(detail, kind) + _v4_labels(detail)
    # v4 has the level in the detail, v3 at the top.
    if levels := [holder.text("riskLevel").upper() for holder in (detail, message) if holder.has("riskLevel")]:
        return worst(*(LEVELS.get(level, Suggestion.REVIEW) for level in levels)), labels
    is_called_normal = detail.has("riskType", "riskLabel1") and not labels
    return Suggestion.PASS if is_called_normal else Suggestion.REVIEW, labels


def boxes_in(detail: Fields) -> tuple[Box, ...]:
    return tuple(
        box
        for group in ("objects", "faces", "persons")
        for thing in detail.children(group)
        for box in box_from_corners(thing.values("location"), thing.text("qrContent", "name"))
    )


def _v3_labels(detail: Fields, kind: Kind) -> list[LabelEvent]:
    if not detail.has("riskType") or detail.integer("riskType") == 0:
        return []
    chinese, english = terms.RISK_TYPES[kind].get(detail.integer("riskType"), ("", ""))
    description = detail.text("descriptionV2", "description")
    label = LabelEvent(
        category=RISK_TYPES[kind].get(detail.integer("riskType"), Category.OTHER),
        code=detail.text("riskType"),
        term=(
            chinese if description in ("", "正常") else description,
            english,
        ),  # some rejections call themselves normal
        keywords=detail.words("matchedItem") + _matched_words(detail.children("matchedDetail")),
    )
    return [label]


def _v4_labels(detail: Fields) -> list[LabelEvent]:
    hits = [hit for hit in detail.children("allLabels") if hit.text("riskLevel").upper() != "PASS"]
    return [_v4_label(hit) for hit in (detail, *hits) if fold(hit.text("riskLabel1")) not in ("", "normal")]


def _v4_label(hit: Fields) -> LabelEvent:
    risk = hit.child("riskDetail")
    chinese, english = terms.RISK_LABELS.get(fold(hit.text("riskLabel1")), ("", ""))
    return LabelEvent(
        category=RISK_LABELS.get(fold(hit.text("riskLabel1")), Category.OTHER),
        code=hit.text("riskLabel1"),
        sub_label="/".join(filter(None, (hit.text(name, limit=120) for name in ("riskLabel2", "riskLabel3")))),
        term=(hit.text("riskDescription") or chinese, english),
        score=hit.score("probability"),
        keywords=_matched_words(risk.children("matchedLists") + risk.child("ocrText").children("matchedLists")),
        boxes=boxes_in(risk),
    )


def _matched_words(lists: list[Fields]) -> tuple[str, ...]:
    """v3 lists words as strings, v4 as objects."""
    words = [word for matched in lists for word in matched.words("words")]
    words += [entry.text("word") for matched in lists for entry in matched.children("words")]
    return tuple(filter(None, words))
