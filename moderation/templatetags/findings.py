"""Show a finding: its boxes, its keywords, and its labels in words."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from django import template
from django.utils.html import format_html_join
from django.utils.safestring import SafeString
from django.utils.translation import get_language
from django.utils.translation import gettext as _

from moderation.models import Evidence, Finding, FindingOrigin, Label
from moderation.pages import complaints
from moderation.web.disclosure import disclose
from vendors.registry import adapter_of
from vendors.remarks import Remark
from vendors.vocabulary import Category

register = template.Library()

CAPTION_LENGTH = 40


@register.inclusion_tag("findings/boxes.html")
def boxes(finding: Finding, evidence: Evidence) -> dict[str, Any]:
    """Lay out the finding's boxes in the image's own pixels. They are scaled with it, and so fit at any size."""
    width, height = evidence.width or 1, evidence.height or 1
    found = [(box, label.get_category_display()) for label in finding.labels.all() for box in label.boxes]
    text_size = max(width, height) / (40 if height > width else 55)
    shapes = {}
    for box, category in [*((region, "") for region in finding.regions), *found]:
        across, down = (width, height) if box["unit"] == "fraction" else (1, 1)
        x, y = box["left"] * across, box["top"] * down
        box_width, box_height = box["width"] * across, box["height"] * down
        caption = category or _("Not flagged: %(thing)s") % {"thing": box["text"][:CAPTION_LENGTH] or _("face")}
        has_room_above = y > text_size * 1.5
        # Keyed by place, so that a label's box replaces an unflagged region in the same place.
        shapes[x, y, box_width, box_height, box["rotate"]] = {
            "x": x,
            "y": y,
            "width": box_width,
            "height": box_height,
            "turn": -box["rotate"],  # vendors count anticlockwise, and SVG clockwise
            "caption": caption,
            "caption_y": y - text_size / 3 if has_room_above else y + box_height + text_size,
            "is_flagged": bool(category),
        }
    return {"width": width, "height": height, "text_size": text_size, "shapes": shapes.values()}


@register.filter
def highlighted_text(finding: Finding) -> SafeString:
    keywords = sorted(
        {word for label in finding.labels.all() for word in label.keywords if word}, key=len, reverse=True
    )
    pattern = f"({'|'.join(map(re.escape, keywords))})"
    parts = re.split(pattern, finding.text, flags=re.IGNORECASE) if keywords else [finding.text]
    plain, matched = parts[0::2], parts[1::2]
    marked = format_html_join("", "{}<mark>{}</mark>", zip(plain, matched, strict=False))
    return marked + format_html_join("", "{}", [parts[-1:]])


@register.filter
def vendor_term(label: Label) -> str:
    terms = [label.description, label.description_en]
    preferred = terms if (get_language() or "").startswith("zh") else terms[::-1]
    return next(filter(None, preferred), " / ".join(filter(None, (label.code, label.sub_label))))


@register.filter
def grouped_labels(finding: Finding) -> list[dict[str, Any]]:
    """One entry for each category, with its highest score. A term that only repeats the category is left out."""
    groups = defaultdict(list)
    for label in finding.labels.all():
        is_remark = label.is_descriptive and label.category == Category.OTHER
        groups["" if is_remark else label.get_category_display()].append(label)
    return [
        {
            "title": title,
            "score": max((label.score for label in labels if title and label.score is not None), default=None),
            "terms": _distinct(term for term in map(vendor_term, labels) if not _only_says(term, title)),
            "codes": _distinct(f"{label.code} {label.sub_label}".strip() for label in labels),
            "keywords": _distinct(word for label in labels for word in label.keywords),
        }
        for title, labels in groups.items()
    ]


def _only_says(term: str, title: str) -> bool:
    return {part.strip().casefold() for part in re.split("[/:]", term)} == {title.casefold()}


def _distinct(words: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, words)))


@register.filter
def vendor_remarks(finding: Finding) -> list[Remark]:
    """Read from the details at each showing, so that old findings have them, and withheld details give none."""
    return adapter_of(finding.account.vendor).remarks(finding.details) if finding.origin == FindingOrigin.VENDOR else []


@register.filter
def disclosed(finding: Finding) -> Finding:
    disclose([finding])
    return finding


register.filter("voices", complaints.on)
