"""Shumei's suggestion and labels: numbers in v3, words in v4."""

import re

from vendors.events import Box, LabelEvent, Term
from vendors.payload import Fields, box_from_corners, fold
from vendors.shumei import terms
from vendors.vocabulary import Category, Kind, Suggestion, worst

NOT_CHECKED = 2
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
        520: Category.MINOR,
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
# Shumei lists no business labels for streams, so an age is known by any of its likely spellings.
MINORS = {"minor", "child", "weichengnian", "weichengnianren", "ertong", "yinger", "youer", "shaonian", "qingshaonian"}
MINORS |= {"未成年", "未成年人", "儿童", "婴儿", "幼儿", "少年", "青少年"}
ADULTS = {"adult", "chengnian", "chengnianren", "成年", "成年人"}


def verdict(message: Fields, detail: Fields, kind: Kind) -> tuple[Suggestion, list[LabelEvent]]:
    risks = _v3_labels(detail, kind) + _v4_labels(detail)
    suggestion = stated_level(message, detail)
    if suggestion is None:
        needs_no_level = detail.has("riskType", "riskLabel1") or (kind == Kind.SCREENSHOT and was_skipped(detail))
        suggestion = Suggestion.PASS if needs_no_level and not risks else Suggestion.REVIEW
    # Shumei flagged it, and then passed it only for being like the frame before.
    if any(place.integer("similarityDedup") for place in (detail, detail.child("auxInfo"))):
        suggestion = worst(suggestion, Suggestion.REVIEW)
    return suggestion, risks + [_business_label(entry) for entry in detail.children("businessLabels")]


def stated_level(message: Fields, detail: Fields) -> Suggestion | None:
    """v4 has the level in the detail, v3 at the top."""
    levels = [holder.text("riskLevel").upper() for holder in (detail, message) if holder.has("riskLevel")]
    return worst(*(LEVELS.get(level, Suggestion.REVIEW) for level in levels)) if levels else None


def was_skipped(detail: Fields) -> bool:
    """Whether Shumei took the frame and, for `detectStep`, did not check it."""
    return any(place.integer("detectType") == NOT_CHECKED for place in (detail, detail.child("auxInfo")))


def _business_label(entry: Fields) -> LabelEvent:
    levels = [entry.text(f"businessLabel{depth}", limit=120) for depth in (1, 2, 3)]
    description = entry.text("businessDescription")
    names = {fold(name) for name in (*levels, *re.split("[:：]", description))}
    return LabelEvent(
        category=Category.MINOR if names & MINORS and not names & ADULTS else Category.OTHER,
        code=levels[0],
        sub_label="/".join(filter(None, levels[1:])),
        term=_term(description, terms.RISK_LABELS.get(fold(levels[0]), ("", ""))),
        score=entry.score("probability"),
        is_descriptive=True,
    )


def _term(description: str, known: Term) -> Term:
    """The known term, with Shumei's description as its Chinese half, or with `acceptLang` perhaps its English."""
    chinese, english = known
    if description and description.isascii():
        return chinese, description
    return description or chinese, english


def risk_details(detail: Fields) -> list[Fields]:
    return [hit.child("riskDetail") for hit in (detail, *detail.children("allLabels"))]


def qr_contents(detail: Fields) -> list[str]:
    holders = risk_details(detail) + [label.child("businessDetail") for label in detail.children("businessLabels")]
    things = [detail, *(thing for holder in holders for thing in holder.children("objects"))]
    return [thing.long_text("qrContent") for thing in things]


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
    if description not in ("", "正常"):  # some rejections call themselves normal
        chinese = description
    label = LabelEvent(
        category=RISK_TYPES[kind].get(detail.integer("riskType"), Category.OTHER),
        code=detail.text("riskType"),
        term=(chinese, english),
        keywords=detail.words("matchedItem") + _matched_words(detail.children("matchedDetail")),
    )
    return [label]


def _v4_labels(detail: Fields) -> list[LabelEvent]:
    hits = [hit for hit in detail.children("allLabels") if hit.text("riskLevel").upper() != "PASS"]
    return [_v4_label(hit) for hit in (detail, *hits) if fold(hit.text("riskLabel1")) not in ("", "normal")]


def _v4_label(hit: Fields) -> LabelEvent:
    risk = hit.child("riskDetail")
    texts = (risk, risk.child("ocrText"))
    words = _matched_words([each for text in texts for each in text.children("matchedLists")])
    passages = [part.text("segment") for text in texts for part in text.children("riskSegments")]
    return LabelEvent(
        category=RISK_LABELS.get(fold(hit.text("riskLabel1")), Category.OTHER),
        code=hit.text("riskLabel1"),
        sub_label="/".join(filter(None, (hit.text(name, limit=120) for name in ("riskLabel2", "riskLabel3")))),
        term=_term(hit.text("riskDescription"), terms.RISK_LABELS.get(fold(hit.text("riskLabel1")), ("", ""))),
        score=hit.score("probability"),
        keywords=words + tuple(filter(None, passages)),
        boxes=boxes_in(risk),
    )


def _matched_words(lists: list[Fields]) -> tuple[str, ...]:
    """The words that matched. v3 lists them as strings, v4 as objects."""
    words = [word for matched in lists for word in matched.words("words")]
    words += [entry.text("word") for matched in lists for entry in matched.children("words")]
    return tuple(filter(None, words))
