"""Tencent's suggestion and labels, in each of its generations."""

from collections.abc import Iterator
from dataclasses import replace

from vendors.events import Box, LabelEvent, Term
from vendors.payload import Fields, as_integer, as_text, fold
from vendors.tencent import terms
from vendors.text import clean
from vendors.vocabulary import Category, Suggestion, worst

Verdict = tuple[Suggestion, list[LabelEvent]]

# The same `type` number means different things in each generation.
TIANYU_TYPES = {
    1: Category.PORN,
    2: Category.SEXY,
    5: Category.POLITICS,
    6: Category.VIOLENCE,
    7: Category.ILLEGAL,
    8: Category.VIOLENCE,
}
SCORES_TYPES = {1: Category.PORN, 2: Category.SEXY, 3: Category.POLITICS, 4: Category.ILLEGAL, 5: Category.VIOLENCE}
LABELS_TYPES = {1: Category.PORN, 6: Category.ABUSE, 8: Category.AD}
ABDUCTION_TYPES = {20001: Category.POLITICS, 20002: Category.PORN, 20006: Category.ILLEGAL, 24001: Category.VIOLENCE}
SCORE_FIELDS = {
    Category.PORN: "pornScore",
    Category.SEXY: "hotScore",
    Category.POLITICS: "polityScore",
    Category.ILLEGAL: "illegalScore",
    Category.VIOLENCE: "terrorScore",
}
LABELS = {
    "porn": Category.PORN,
    "moan": Category.PORN,
    "sexy": Category.SEXY,
    "ad": Category.AD,
    "polity": Category.POLITICS,
    "terror": Category.VIOLENCE,
    "illegal": Category.ILLEGAL,
    "abuse": Category.ABUSE,
    "teenager": Category.MINOR,
    "custom": Category.BLOCKLIST,
}
SUGGESTIONS = {"pass": Suggestion.PASS, "review": Suggestion.REVIEW, "block": Suggestion.BLOCK}
RESULT_LISTS = (
    *("labelResults", "objectResults", "ocrResults", "libResults"),
    *("text_results", "moan_results", "speaker_results"),
)
NO_MINOR = ("adult", "normal")
SUSPECT_CONFIDENCE = 83
MALICIOUS_LEVEL = 3


def typed_verdict(message: Fields, *, is_tianyu: bool) -> Verdict:
    """The verdict of a message in Tianyu's or the scores shape, which give no suggestion."""
    types, words = (TIANYU_TYPES, terms.TIANYU) if is_tianyu else (SCORES_TYPES, terms.SCORES)
    labels = [
        replace(label, score=message.score(SCORE_FIELDS.get(label.category, ""), out_of=100))
        for label in _type_labels(message, types, words)
    ]
    if (message.number("confidence") or 0) > SUSPECT_CONFIDENCE:
        suspicion = _label("confidence", "", message.score("confidence", out_of=100), Category.PORN)
        if not any(label.category == Category.PORN and label.score for label in labels):
            is_surest = all((label.score or 1) < (suspicion.score or 0) for label in labels)
            labels.insert(0 if is_surest else len(labels), suspicion)
    suggestion = Suggestion.REVIEW if labels or not message.has("type") else Suggestion.PASS

    risks = []
    for risk in message.children("abductionRisk"):
        level = risk.number("level")
        is_malicious = level is not None and level >= MALICIOUS_LEVEL
        # Lower levels flag nothing, but say something about a frame that is flagged anyway.
        adds_to_a_flag = level is not None and level > 0 and suggestion != Suggestion.PASS
        if level is None or is_malicious or adds_to_a_flag:
            category = ABDUCTION_TYPES.get(risk.integer("type") or 0, Category.OTHER)
            risks.append(_label(risk.text("type"), "", None, category))
            suggestion = worst(suggestion, Suggestion.BLOCK if is_malicious else Suggestion.REVIEW)
    if suggestion == Suggestion.BLOCK:  # only a risk can block, so the risks come first
        return suggestion, risks + labels
    return suggestion, labels + risks


def labelled_verdict(message: Fields) -> Verdict:
    """The verdict of a message in the labels shape, or about audio. Their legacy score fields are unused."""
    labels = named_labels(message)
    if not labels and not message.has("label"):
        labels = [replace(label, score=_top_score(message)) for label in _type_labels(message, LABELS_TYPES, {})]
    if message.has("suggestion"):
        return SUGGESTIONS.get(message.text("suggestion").lower(), Suggestion.REVIEW), labels
    is_clean = _is_normal(message.text("label")) and not labels
    suggestion = Suggestion.PASS if is_clean else Suggestion.REVIEW
    return suggestion, labels


def named_labels(message: Fields) -> list[LabelEvent]:
    """The top label, if there is one, then every nested hit."""
    hits: list[LabelEvent] = []
    for name in RESULT_LISTS:
        for result in message.values(name):
            if _is_plainly_normal(result):
                continue
            if fields := Fields(result):
                hits += _hits(fields, name)
    code, score = message.text("label"), _top_score(message)
    if not code or _is_normal(code):
        return sorted(hits, key=lambda hit: -(hit.score or 0))
    if score is None:
        score = max((hit.score for hit in hits if hit.score is not None), default=None)
    return [_label(code, message.text("subLabel"), score), *_sub_tag(message, code, score), *hits]


def _sub_tag(result: Fields, code: str, score: float | None) -> list[LabelEvent]:
    """The result's `subTag` as a label of its own, so that a rule can name either level."""
    return [_label(code, result.text("subTag"), score)] if result.has("subTag") else []


def descriptive_labels(message: Fields) -> Iterator[LabelEvent]:
    """What is known of a clip's speaker. A gender is no risk, and stays in the details."""
    for result in message.children("recognition_results"):
        if (code := result.text("label")).lower() != "gender":
            for tag in result.children("tags") or [result]:
                name = tag.text("name")
                if name.lower() not in NO_MINOR and tag.score("score") != 0:
                    label = _label(code, "" if name == code else name, tag.score("score", out_of=100))
                    yield replace(label, is_descriptive=True)
    languages = [result.text("label") for result in message.children("language_results")] + [message.text("language")]
    for language in filter(None, languages):
        yield replace(_label("Language", language, None), is_descriptive=True)


def qr_contents(message: Fields) -> list[str]:
    codes = [result for result in message.children("objectResults") if fold(result.text("scene")) == "qrcode"]
    return [detail.long_text("value") for code in codes for detail in code.children("details")]


def _top_score(message: Fields) -> float | None:
    return message.score("score", "socre", out_of=100)  # Tencent's own samples misspell it


def box_at(location: Fields, text: str) -> tuple[Box, ...]:
    left, top, width, height = (location.number(side) for side in ("x", "y", "width", "height"))
    if left is None or top is None or not width or not height or width < 0 or height < 0:
        return ()
    return (Box(left, top, width, height, "pixel", location.number("rotate") or 0, text),)


def _type_labels(message: Fields, types: dict[int, Category], words: dict[str, Term]) -> list[LabelEvent]:
    codes = [clean(as_text(code), 255) for code in message.values("type") if as_integer(code) != 0]
    return [
        LabelEvent(types.get(as_integer(code) or 0, Category.OTHER), code, term=words.get(code, ("", "")))
        for code in codes
    ]


def _is_normal(code: str) -> bool:
    return code.lower() == "normal"


def _is_plainly_normal(result: object) -> bool:
    """A quick test for an entry with no hit. Reading each with care would be a fifth of the work on a message."""
    return type(result) is dict and result.get("Label") == "Normal" and "label" not in result


def _label(code: str, sub_label: str, score: float | None, category: Category | None = None) -> LabelEvent:
    if "nakedchild" in fold(sub_label):
        category = Category.CHILD_ABUSE
    return LabelEvent(
        category or LABELS.get(code.lower(), Category.OTHER), code, sub_label, terms.of(code, sub_label), score
    )


def _hits(result: Fields, list_name: str) -> Iterator[LabelEvent]:
    """The labels of one entry, if it is a hit. The lists hold an entry for everything that was checked."""
    code = result.text("label", "scene")
    if _is_normal(code):
        return
    if result.text("suggestion").lower() == "pass" and not result.integer("hitFlag"):
        return
    category = None
    if list_name == "libResults":
        category = Category.BLOCKLIST
    elif fold(result.text("scene")) == "qrcode":
        category = Category.QR_CODE
    label = _label(code, result.text("subLabel"), result.score("score", out_of=100), category)
    hit_words = [hit.text("keyword") for hit in result.children("hitInfos")]
    keywords = result.words("keywords") + tuple(filter(None, hit_words))
    yield replace(label, keywords=keywords)
    yield from _sub_tag(result, code, label.score)

    for detail in result.children("details"):
        score, own_code = detail.score("score", out_of=100), detail.text("label")
        if list_name == "labelResults":
            if score != 0:
                yield _label(code, detail.text("name"), score)
        elif not _is_normal(own_code):  # OCR lists the harmless lines too
            owner = label if own_code in ("", code) else _label(own_code, "", score, category)
            boxes = box_at(detail.child("location"), detail.text("value", "text", "name"))
            yield replace(owner, keywords=detail.words("keywords"), boxes=boxes)
