"""Yidun's suggestion and labels, which v2.1 and v4 give in the same terms."""

from collections.abc import Iterator
from typing import Any

from vendors.events import LabelEvent
from vendors.payload import Fields, as_integer, box_from_corners
from vendors.vocabulary import Category, Suggestion, worst
from vendors.yidun import terms

NORMAL = 0
LEVELS: dict[int | None, Suggestion] = {0: Suggestion.PASS, 1: Suggestion.REVIEW, 2: Suggestion.BLOCK}
CATEGORIES: dict[int | None, Category] = {
    100: Category.PORN,
    110: Category.SEXY,
    200: Category.AD,
    210: Category.QR_CODE,
    260: Category.AD,
    300: Category.VIOLENCE,
    400: Category.ILLEGAL,
    500: Category.POLITICS,
    600: Category.ABUSE,
    1020: Category.IDLE,
    1030: Category.IDLE,
}
CHILD_ABUSE_SUB_LABELS = {10009, 100236, 10000618}


def verdict(evidence: Fields, raw_labels: list[Any]) -> tuple[Suggestion, list[LabelEvent]]:
    entries = sorted(map(_label_entry, raw_labels), key=_worst_then_surest)
    labels = [label for entry in entries if _level(entry) != Suggestion.PASS for label in _labels(entry)]
    suggestion = worst(*map(_level, entries))

    # v4 repeats the top label on the evidence, sometimes with a finer sub-label than the list has.
    has_top_label = evidence.has("label") and evidence.integer("label") != NORMAL
    if evidence.has("suggestion"):
        suggestion = worst(suggestion, LEVELS.get(evidence.integer("suggestion"), Suggestion.REVIEW))
    elif has_top_label and not entries:
        suggestion = Suggestion.REVIEW
    if has_top_label and suggestion != Suggestion.PASS:
        top = _sub_label(evidence, evidence)
        if not any(label.code == top.code and label.category == top.category for label in labels):
            labels.insert(0, top)
    return suggestion, labels


def _label_entry(raw: Any) -> Fields:
    """A label's fields. It may come as an object, as one packed in a string or list, or as a bare code."""
    if isinstance(raw, dict):
        return Fields(raw)
    return Fields(raw) or Fields({"label": raw})


def _worst_then_surest(entry: Fields) -> tuple[int, float]:
    return -_level(entry).severity, -(entry.score("rate") or 0)


def qr_contents(raw_labels: list[Any]) -> Iterator[str]:
    codes = [entry for entry in map(Fields, raw_labels) if CATEGORIES.get(entry.integer("label")) == Category.QR_CODE]
    for details in (each for code in codes for sub in code.children("subLabels") for each in sub.children("details")):
        for hit in details.values("hitInfos"):
            fields = Fields(hit if isinstance(hit, dict) else {"value": hit})
            yield fields.long_text("value", "word", "hitInfo")


def _level(entry: Fields) -> Suggestion:
    if entry.integer("label") == NORMAL and not entry.has("level"):
        return Suggestion.PASS
    return LEVELS.get(entry.integer("level"), Suggestion.REVIEW)


def _labels(entry: Fields) -> Iterator[LabelEvent]:
    if entry.integer("label") == NORMAL:
        return
    category = CATEGORIES.get(entry.integer("label"), Category.OTHER)
    score = entry.score("rate")
    subs = [_sub_label(entry, Fields(raw) or Fields({"subLabel": raw})) for raw in entry.values("subLabels")]
    is_covered_by_sub_label = any(sub.category == category and (sub.score or 0) >= (score or 0) for sub in subs)
    if not is_covered_by_sub_label:
        words = entry.words("evidence", "evidnece")  # the older shape of a clip, and its misspelling
        term = terms.of(entry.integer("label"))
        yield LabelEvent(category, entry.text("label"), term=term, score=score, keywords=words)
    yield from subs


def _sub_label(entry: Fields, sub: Fields) -> LabelEvent:
    codes = {as_integer(sub.get(name)) for name in ("subLabel", "secondLabel", "thirdLabel")}
    category = CATEGORIES.get(entry.integer("label"), Category.OTHER)
    chinese, english = terms.of(entry.integer("label"), sub.integer("subLabel", "thirdLabel", "secondLabel"))
    details = sub.children("details")
    located = [hit for detail in details for name in ("hitInfos", "hitLocationInfos") for hit in detail.children(name)]
    listed = [
        hit
        for detail in details
        for hit in detail.children("keywords") + detail.children("imageListInfo", "imageListInfos")
    ]
    tags = [tag.text("tagName") for detail in details for tag in detail.children("imageTagInfo", "imageTagInfos")]
    keywords = [word for detail in details for word in detail.words("keywords") + detail.words("hitInfos")]
    keywords += [hit.text("word", "value", "hitInfo") for hit in listed + located] + tags
    return LabelEvent(
        category=Category.CHILD_ABUSE if codes & CHILD_ABUSE_SUB_LABELS else category,
        code=entry.text("label"),
        sub_label=sub.text("subLabel", "thirdLabel", "secondLabel"),
        term=(sub.text("riskDescription").replace("|", " / ") or chinese, english),
        score=sub.score("rate") if sub.has("rate") else entry.score("rate"),
        keywords=tuple(filter(None, keywords)),
        boxes=tuple(
            box
            for hit in listed + located
            for box in box_from_corners(
                [hit.get(corner) for corner in ("x1", "y1", "x2", "y2")], hit.text("word", "value", "hitInfo")
            )
        ),
    )
