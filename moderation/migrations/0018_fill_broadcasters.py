"""Make a broadcaster of everyone who is named in what is stored, and give leads a list of reasons to start from."""

import sys
from typing import Any

from django.db import migrations
from django.db.models import F, Max, OuterRef, Subquery

BATCH = 50_000
# Code, key, category, action and seconds of ban; then the name, the guidance and the notice, in English and Chinese.
REASONS = [
    (
        ("sexual-content", "X", "porn", "ban", 7 * 86400),
        ("Sexual content", "色情内容"),
        (
            "Nudity or sexual acts, shown or heard. Not swimwear, art or breastfeeding.",
            "画面或声音中有裸露或性行为。泳装、艺术作品和哺乳不算。",
        ),
        (
            "Your stream contained nudity or sexual content, which is not allowed.",
            "你的直播含有裸露或色情内容，违反了平台规则。",
        ),
    ),
    (
        ("suggestive", "U", "sexy", "warn", None),
        ("Suggestive behaviour", "低俗暗示"),
        ("Poses, clothing or camera angles that are meant to arouse.", "带有性暗示的动作、着装或镜头角度。"),
        (
            "Your stream was sexually suggestive. Please change your clothing, poses or camera angle.",
            "你的直播带有性暗示，请调整着装、动作或镜头角度。",
        ),
    ),
    (
        ("advertising", "S", "ad", "warn", None),
        ("Spam or outside advertising", "违规广告"),
        ("Contact details or offers that lead viewers off the platform.", "引导观众到站外的联系方式或推广。"),
        (
            "Your stream advertised something outside the platform. Please remove it.",
            "你的直播含有站外推广信息，请立即移除。",
        ),
    ),
    (
        ("qr-code", "Q", "qr_code", "warn", None),
        ("QR code", "二维码引流"),
        (
            "A code that is held up to be scanned. Not one on a product in passing.",
            "有意展示供观众扫描的二维码。商品包装上偶然入镜的不算。",
        ),
        (
            "Your stream showed a QR code for viewers to scan. Please remove it.",
            "你的直播展示了供观众扫描的二维码，请立即移除。",
        ),
    ),
    (
        ("violence", "K", "violence", "cut", None),
        ("Violence or weapons", "暴力或武器"),
        (
            "Real injury, threats, or a weapon used to frighten. Not games or cooking.",
            "真实的伤害、威胁或持械恐吓。游戏和烹饪不算。",
        ),
        (
            "Your stream showed violence or a threat of it, which is not allowed.",
            "你的直播含有暴力或暴力威胁，违反了平台规则。",
        ),
    ),
    (
        ("illegal-activity", "G", "illegal", "cut", None),
        ("Gambling, drugs or fraud", "赌博、毒品或诈骗"),
        ("Doing or promoting it. Not cards played without stakes.", "实施或宣传此类行为。没有赌注的牌局不算。"),
        (
            "Your stream showed or promoted gambling, drugs or fraud, which is not allowed.",
            "你的直播涉及赌博、毒品或诈骗，违反了平台规则。",
        ),
    ),
    (
        ("harassment", "T", "abuse", "warn", None),
        ("Insults or harassment", "辱骂或骚扰"),
        ("Aimed at a person or a group. Not swearing at nobody.", "针对个人或群体。没有对象的粗口不算。"),
        ("Your stream insulted or harassed others. Please stop.", "你的直播存在辱骂或骚扰他人的行为，请立即停止。"),
    ),
]


def add_reasons(apps: Any, editor: Any) -> None:
    for facts, *words in REASONS:
        fields = dict(zip(("code", "key", "category", "action", "ban_seconds"), facts, strict=True))
        for name, (english, chinese) in zip(("name", "guidance", "notice"), words, strict=True):
            fields |= {f"{name}_en": english, f"{name}_zh": chinese}
        apps.get_model("moderation", "DecisionReason").objects.get_or_create(code=fields.pop("code"), defaults=fields)


def add_broadcasters(apps: Any, editor: Any) -> None:
    """Hosts first, so that a guest's row is made only for someone who has never been one."""
    Broadcast, Broadcaster, Decision, Finding, Stream = (
        apps.get_model("moderation", name) for name in ("Broadcast", "Broadcaster", "Decision", "Finding", "Stream")
    )
    shown_on = Subquery(Broadcast.objects.filter(key=OuterRef("broadcast_record")).values("pk"))
    latest = Subquery(Broadcast.objects.filter(stream=OuterRef("pk")).order_by("-pk").values("pk")[:1])
    for model, seen_on, time in (
        (Broadcast, F("pk"), "started_at"),
        (Stream, latest, "created_at"),
        (Decision, shown_on, "decided_at"),
        (Finding, shown_on, "received_at"),
    ):
        last = model.objects.aggregate(last=Max("pk", default=0))["last"]
        for number, first in enumerate(range(0, last, BATCH)):
            if number % 5 == 4:
                print(f"  broadcasters from {model._meta.verbose_name_plural}: {first:,} of {last:,}", file=sys.stderr)
            rows = model.objects.filter(pk__gt=first, pk__lte=first + BATCH).exclude(user_id="")
            strangers = rows.exclude(user_id__in=Broadcaster.objects.values("user_id")).order_by("-pk")
            found = {row[0]: row for row in strangers.values_list("user_id", seen_on, time)}
            new = [Broadcaster(user_id=user, first_seen_on_id=on, created_at=at) for user, on, at in found.values()]
            Broadcaster.objects.bulk_create(new[::-1], batch_size=2000)


class Migration(migrations.Migration):
    dependencies = [("moderation", "0017_broadcasters_and_complaints")]
    operations = [
        migrations.RunPython(add_reasons, migrations.RunPython.noop),
        migrations.RunPython(add_broadcasters, migrations.RunPython.noop),
    ]
