"""Results as Yidun sends them. Written from its pages, and sharing no code with the parser."""

import hashlib
import json
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import urlencode

from cryptography.hazmat.primitives import hashes

from vendors.simulation.scenes import PHONE_NUMBER, QR_CONTENT, Scene
from vendors.simulation.sightings import SPOKEN_ADVERT, SPOKEN_KEYWORD, Callback, Sighting

Item = dict[str, Any]

# The label, the sub-label, Yidun's words for them, and what was hit.
LABELS = {
    Scene.BANNER: (200, 20001, "广告|广告带文字", PHONE_NUMBER),
    Scene.QR_CODE: (210, 21000, "二维码|二维码", QR_CONTENT),
    Scene.CARDS: (400, 40008, "违禁|违禁场景", "赌博"),
    Scene.KNIFE: (300, 30005, "暴恐|暴恐场景", "刀具"),
}
BLACK_SCREEN = 1020


def signature(fields: Mapping[str, str], secret_key: str) -> str:
    text = (
        "".join(f"{name}{value}" for name, value in sorted(fields.items()) if name != "signature") + secret_key
    ).encode()
    method = fields.get("signatureMethod", "MD5").lower()
    if method == "sm3":
        hasher = hashes.Hash(hashes.SM3())
        hasher.update(text)
        return hasher.finalize().hex()
    return hashlib.new(method, text).hexdigest()


def signed(item: Item | list[Item] | str, credentials: Mapping[str, str], method: str = "") -> Callback:
    fields = {
        "secretId": credentials["secret_id"],
        **({"businessId": credentials["business_id"]} if "business_id" in credentials else {}),
        "callbackData": item if isinstance(item, str) else json.dumps(item),
    } | ({"signatureMethod": method} if method else {})
    body = urlencode(fields | {"signature": signature(fields, credentials["secret_key"])})
    return Callback(body.encode(), {"Content-Type": "application/x-www-form-urlencoded"})


def _evidence(seen: Sighting) -> Item:
    at = int(seen.at * 1000)
    if seen.scene == Scene.BLACK:
        return {"type": 2, "url": seen.link("mp4"), "beginTime": at - 6000, "endTime": at}
    earlier = [] if seen.is_clean else [{"url": url} for url in seen.earlier_links()]
    return {"type": 1, "url": seen.link(), "beginTime": at, "endTime": at, "frontPics": earlier}


def _labels(seen: Sighting, version: str) -> list[Item]:
    verdict = {"level": 2 if seen.is_certain else 1, "rate": seen.score}
    if not seen.corners:
        return [] if seen.is_clean else [verdict | {"label": BLACK_SCREEN, "subLabels": []}]
    label, sub_label, words, hit = LABELS[seen.scene]
    left, top, right, bottom = seen.corners
    width, height = seen.frame.size
    place = {"x1": left / width, "y1": top / height, "x2": right / width, "y2": bottom / height}
    if version == "v2":
        sub: Item = {
            "subLabel": sub_label,
            "details": {"hitInfos": [hit], "hitLocationInfos": [place | {"hitInfo": hit}]},
        }
    else:
        sub = {"subLabel": str(sub_label), "riskDescription": words, "details": {"hitInfos": [place | {"value": hit}]}}
    return [verdict | {"label": label, "subLabels": [sub | {"rate": seen.score}]}]


def _wrap(version: str, task_id: str, stream: str, fields: Item) -> Item:
    common = {"taskId": task_id, "callback": stream, "censorSource": 2}
    if version == "v2":
        return common | {"status": 101} | fields
    return {"antispam": common | {"dataId": stream, "status": 1} | fields}


def frame(version: str, task_id: str, stream: str, seen: Sighting) -> Item:
    found = {"evidence": _evidence(seen), "labels": _labels(seen, version)}
    if version == "v2":
        return _wrap(version, task_id, stream, found)
    ocr = {"ocr": {"taskId": task_id, "details": [{"content": seen.text}]}} if seen.text else {}
    return _wrap(version, task_id, stream, {"evidences": found}) | ocr


def combined_frame(version: str, task_id: str, stream: str, seen: Sighting) -> Item:
    found = {"evidence": _evidence(seen), "labels": _labels(seen, version)}
    return _wrap(version, task_id, stream, {"evidences": {"video": found}})


def clip(version: str, task_id: str, stream: str, seen: Sighting, speaker: str = "") -> Item:
    level, end = 2 if seen.is_certain else 1, int(seen.at * 1000)
    audio: Item = {"startTime": end - 5000, "endTime": end, "content": SPOKEN_ADVERT, "url": seen.link("wav")}
    audio |= {"segmentId": str(seen.frame.moment)} | ({"speakerId": speaker} if speaker else {})
    if version == "v2":
        audio |= {
            "action": level,
            "asrStatus": 3,
            "segments": [{"label": 200, "level": level, "evidence": SPOKEN_KEYWORD}],
        }
    else:
        sub = {"subLabel": "200009", "rate": seen.score, "details": {"hitInfos": [{"value": SPOKEN_KEYWORD}]}}
        earlier = seen.media.link(replace(seen.frame, moment=seen.frame.moment + 1), "wav")
        audio |= {"suggestion": level, "label": 200, "frontSegment": {"content": "欢迎来到直播间。", "url": earlier}}
        audio["labels"] = [{"label": 200, "level": level, "rate": seen.score, "subLabels": [sub]}]
    return _wrap(version, task_id, stream, {"evidences": {"audio": audio}})


def review(task_id: str, stream: str, action: int, detail: str) -> Item:
    """What one of Yidun's own reviewers did. Only v4 reports it."""
    done = {"action": action, "actionTime": int(time.time() * 1000), "label": 211, "detail": detail, "warnCount": 1}
    return _wrap("v4", task_id, stream, {"censorSource": 0, "reviewEvidences": done})


def finish(version: str, task_id: str, stream: str, duration: int = 60) -> Item:
    if version == "v2":
        return _wrap(version, task_id, stream, {"status": 102, "duration": duration})
    done = {"action": 10, "actionTime": int(time.time() * 1000)}
    return _wrap(version, task_id, stream, {"status": 2, "duration": duration, "reviewEvidences": done})
