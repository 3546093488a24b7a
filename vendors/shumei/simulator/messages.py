"""Callbacks as Shumei sends them. Written from its pages, and sharing no code with the parser."""

import json
from datetime import datetime, timedelta, timezone
from typing import Any

from vendors.simulation.scenes import PHONE_NUMBER, QR_CONTENT, Scene
from vendors.simulation.sightings import SPOKEN_ADVERT, SPOKEN_KEYWORD, Callback, Sighting

Message = dict[str, Any]

BEIJING = timezone(timedelta(hours=8))
CLIP_SECONDS = 10
# v3's number, v4's three labels, and the description.
RISKS = {
    Scene.PRESENTER: (0, ("normal", "", ""), "正常"),
    Scene.BANNER: (300, ("ad", "lianxifangshi", "dianhua"), "广告:联系方式:电话"),
    Scene.QR_CODE: (310, ("qr", "erweima", "erweima"), "二维码:二维码:二维码"),
    Scene.CARDS: (500, ("ban", "dubo", "puke"), "违禁:赌博:扑克"),
    Scene.KNIFE: (400, ("violence", "wuqi", "daoju"), "暴恐:武器:刀具"),
    Scene.BLACK: (510, ("meaningless", "heiping", "heiping"), "无意义:黑屏:黑屏"),
}


def encoded(message: Message) -> Callback:
    return Callback(json.dumps(message).encode(), {"Content-Type": "application/json"})


def _clock(at: float, timespec: str = "seconds") -> str:
    return datetime.fromtimestamp(at, BEIJING).replace(tzinfo=None).isoformat(" ", timespec)


def level_of(seen: Sighting, is_clean: bool) -> str:
    if is_clean:
        return "PASS"
    return "REJECT" if seen.is_certain else "REVIEW"


def _envelope(request_id: str, content_type: int, stat_code: int = 0) -> Message:
    return {
        "code": 1100,
        "message": "成功",
        "requestId": request_id,
        "contentType": content_type,
        "statCode": stat_code,
    }


def _aux(data: Message, seen: Sighting, member: str = "") -> Message:
    room = {"room": data["room"]} if "room" in data else {}
    if member:
        room |= {"userId": int(member)} if data.get("streamType") == "AGORA" else {"strUserId": member}
    return room | {"beginProcessTime": int(seen.at * 1000), "finishProcessTime": int(seen.at * 1000) + 400}


def _v4_verdict(labels: tuple[str, str, str], description: str, level: str, detail: Message, score: float) -> Message:
    top = dict(zip(("riskLabel1", "riskLabel2", "riskLabel3"), labels, strict=True))
    top |= {"riskDescription": description, "riskLevel": level}
    hits = [] if level == "PASS" else [top | {"probability": score, "riskDetail": detail}]
    return top | {"riskDetail": detail, "allLabels": hits, "businessLabels": []}


def _matched(word: str) -> Message:
    return {"matchedLists": [{"name": "联系方式", "words": [{"word": word, "position": [0]}]}]}


def frame(version: str, request_id: str, data: Message, seen: Sighting, member: str = "") -> Message:
    """`data` is that of the submit request."""
    risk_type, labels, description = RISKS[seen.scene]
    level, envelope = level_of(seen, seen.is_clean), _envelope(f"{request_id}_vs24_{seen.frame.moment:07}", 1)
    risk_source = 1000 if seen.is_clean else 1001 if seen.text else 1002
    if version == "v3":
        detail = {"imgUrl": seen.link(), "imgTime": _clock(seen.at), "imgText": seen.text, "requestParams": data}
        verdict = {"riskType": risk_type, "descriptionV2": description, "matchedItem": seen.text and PHONE_NUMBER}
        verdict |= {"riskSource": risk_source} | ({"stillTime": 45} if seen.scene == Scene.BLACK else {})
        verdict |= {"qrContent": QR_CONTENT} if seen.scene == Scene.QR_CODE else {}
        return envelope | {"riskLevel": level, "detail": detail | verdict | _aux(data, seen, member)}
    risk: Message = {"riskSource": risk_source}
    if seen.text:
        risk["ocrText"] = {"text": seen.text} | _matched(PHONE_NUMBER)
    if seen.corners:
        content = {"qrContent": QR_CONTENT} if seen.scene == Scene.QR_CODE else {}
        risk["objects"] = [{"id": "1", "name": labels[2], "location": list(seen.corners)} | content]
    place = {"imgUrl": seen.link(), "auxInfo": _aux(data, seen, member) | {"imgTime": _clock(seen.at, "milliseconds")}}
    return envelope | {"frameDetail": place | _v4_verdict(labels, description, level, risk, seen.score)}


def audio(version: str, request_id: str, data: Message, seen: Sighting) -> Message:
    risk_type, labels, description = RISKS[Scene.BANNER]
    level, envelope = level_of(seen, is_clean=False), _envelope(f"{request_id}_{seen.frame.moment}", 2)
    times = _aux(data, seen) | {"audioStartTime": _clock(seen.at - CLIP_SECONDS), "audioEndTime": _clock(seen.at)}
    clip = {"audioUrl": seen.link("wav"), "audioText": SPOKEN_ADVERT, "vadCode": 1}
    if version == "v3":
        verdict = {"riskType": risk_type, "descriptionV2": description, "matchedItem": SPOKEN_KEYWORD}
        return envelope | {"riskLevel": level, "detail": clip | times | verdict | {"requestParams": data}}
    risk = {"audioText": SPOKEN_ADVERT, "riskSource": 1001} | _matched(SPOKEN_KEYWORD)
    return envelope | {
        "audioDetail": clip | {"auxInfo": times} | _v4_verdict(labels, description, level, risk, seen.score)
    }


def skipped_frame(version: str, request_id: str, data: Message, seen: Sighting) -> Message:
    """A frame that `detectStep` left unchecked. No page promises it a level."""
    envelope = _envelope(f"{request_id}_vs24_{seen.frame.moment:07}", 1)
    aux = _aux(data, seen) | {"imgTime": _clock(seen.at), "detectType": 2}
    if version == "v3":
        return envelope | {"detail": aux | {"imgUrl": seen.link(), "requestParams": data}}
    return envelope | {"frameDetail": {"imgUrl": seen.link(), "auxInfo": aux}}


def finish(
    version: str,
    request_id: str,
    data: Message,
    *,
    of_audio: bool = False,
    error_code: int = 0,
    code: int = 1100,
    level: str = "PASS",
) -> Message:
    if code != 1100:  # nothing else is promised then
        return {"code": code, "message": "服务失败", "requestId": request_id, "statCode": 1}
    echo = {"requestParams": data}
    aux_name = "auxinfo" if version == "v3" else "auxInfo"
    aux = {"streamTime": 60} | ({"errorCode": error_code} if error_code else {})
    return (
        _envelope(request_id, 2 if of_audio else 1, stat_code=1)
        | (echo if of_audio and version == "v4" else {"detail": echo})
        | {"riskLevel": level, "pullStreamSuccess": not error_code}
        | {aux_name: aux}
    )
