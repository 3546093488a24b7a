"""Callbacks as Tencent sends them. Written from its pages, and sharing no code with the parser."""

import base64
import hashlib
import hmac
import json
import time
import uuid
from typing import Any

from vendors.simulation.scenes import PHONE_NUMBER, QR_CONTENT, Corners, Scene
from vendors.simulation.sightings import SPOKEN_ADVERT, SPOKEN_KEYWORD, Callback, Sighting

Message = dict[str, Any]

JSON = {"Content-Type": "application/json"}
DOMAIN, APP, APP_ID = "push.example.com", "live", 1300000000
TIANYU_TYPES = {Scene.PRESENTER: 0, Scene.BANNER: 3, Scene.CARDS: 7, Scene.KNIFE: 6}
SCORES_TYPES = {Scene.PRESENTER: 0, Scene.CARDS: 4, Scene.KNIFE: 5}
LABELS = {
    Scene.BANNER: ("Ad", "Contact"),
    Scene.QR_CODE: ("Ad", "QRCode"),
    Scene.CARDS: ("Illegal", "Gamble"),
    Scene.KNIFE: ("Terror", "Knife"),
}


def signed(message: Message, callback_key: str, *, lifetime: int = 600) -> Callback:
    expiry = int(time.time()) + lifetime
    signature = {"t": expiry, "sign": hashlib.md5(f"{callback_key}{expiry}".encode()).hexdigest()}
    return Callback(json.dumps(message | signature).encode(), JSON)


def signed_as_tianyu(message: Message, secret_id: str, secret_key: str) -> Callback:
    body = json.dumps(message).encode()
    signature = base64.b64encode(hmac.new(secret_key.encode(), body, hashlib.sha1).digest()).decode()
    return Callback(
        body, JSON | {"TPD-SecretID": secret_id, "TPD-CallBack-Auth": signature, "TPD-CallBack-Version": "v2"}
    )


def _push_fields(domain: str, app: str) -> Message:
    return {"app": domain, "appname": app, "appid": APP_ID, "stream_param": "txSecret=5imu1ated&txTime=7FFFFFFF"}


def push(stream: str, sequence: str, *, starts: bool, at: float = 0, domain: str = DOMAIN, app: str = APP) -> Message:
    return _push_fields(domain, app) | {
        "event_type": 1 if starts else 0,
        "stream_id": stream,
        "channel_id": stream,
        "event_time": int(at or time.time()),
        "sequence": sequence,
        "errcode": 0 if starts else 1,
        "errmsg": "ok" if starts else "recv rtmp deleteStream",
    }


def _screenshot(stream: str, seen: Sighting) -> Message:
    return {
        "streamId": stream,
        "channelId": stream,
        "img": seen.link(),
        "ocrMsg": seen.text,
        "screenshotTime": int(seen.at),
        "sendTime": int(time.time()),
        "level": 0,
    }


def tianyu(stream: str, seen: Sighting) -> Message:
    left, top, right, bottom = seen.frame.face
    return _screenshot(stream, seen) | {
        "tid": 20001,
        "type": [TIANYU_TYPES.get(seen.scene, 9)],
        "confidence": 0,
        "normalScore": 99 if seen.is_clean else 20,
        "hotScore": 0,
        "pornScore": 0,
        "abductionRisk": [{"level": 4, "type": 20006}] if seen.scene == Scene.CARDS and seen.is_certain else [],
        "gameDetails": {"gameList": [{"name": "斗地主", "confidence": 88}] if seen.scene == Scene.CARDS else []},
        "faceDetails": [{"gender": 40, "age": 29, "x": left, "y": top, "width": right - left, "height": bottom - top}],
    }


def scores(stream: str, seen: Sighting, domain: str = DOMAIN, app: str = APP) -> Message:
    score = round(seen.score * 100)
    return (
        tianyu(stream, seen)
        | _push_fields(domain, app)
        | {
            "event_type": 317,
            "type": [SCORES_TYPES.get(seen.scene, 6)],
            "polityScore": 0,
            "illegalScore": score if seen.scene == Scene.CARDS else 0,
            "terrorScore": score if seen.scene == Scene.KNIFE else 0,
            "similarScore": 0,
        }
    )


def _suggestion(seen: Sighting) -> str:
    if seen.is_clean:
        return "Pass"
    return "Block" if seen.is_certain else "Review"


def _location(corners: Corners) -> Message:
    left, top, right, bottom = corners
    return {"X": left, "Y": top, "Width": right - left, "Height": bottom - top, "Rotate": 0}


def labels(stream: str, seen: Sighting, domain: str = DOMAIN, app: str = APP) -> Message:
    label, sub_label = ("Normal", "") if seen.is_clean else LABELS.get(seen.scene, ("Custom", ""))
    score = round(seen.score * 100)
    hit = {"HitFlag": 1, "Suggestion": _suggestion(seen), "Label": label, "SubLabel": sub_label, "Score": score}
    miss = {"HitFlag": 0, "Suggestion": "Pass", "Label": "Normal", "SubLabel": "", "Score": 0, "Details": []}
    objects, texts = [miss | {"Scene": "MapRecognition"}], [miss | {"Scene": "OCR", "Text": ""}]
    if seen.corners:
        detail = {"Score": score, "Location": _location(seen.corners)}
        if seen.text:
            line = detail | {"Text": seen.text, "Label": label, "Keywords": [PHONE_NUMBER]}
            texts = [hit | {"Scene": "OCR", "Text": seen.text, "Details": [line]}]
        elif seen.scene == Scene.QR_CODE:
            objects.append(hit | {"Scene": "QrCode", "Details": [detail | {"Name": "QRCODE", "Value": QR_CONTENT}]})
        else:
            objects.append(hit | {"Scene": label, "Details": [detail | {"Name": sub_label}]})
    in_library = {"Id": 0, "ImageId": "simulated-1", "Label": label, "Tag": "黑屏", "Score": score}
    flagged_type = 8 if label == "Ad" else 7
    return (
        _screenshot(stream, seen)
        | _push_fields(domain, app)
        | {
            "event_type": 317,
            "type": [0 if seen.is_clean else flagged_type],
            "socre": score,
            "suggestion": _suggestion(seen),
            "label": label,
            "subLabel": sub_label,
            "labelResults": [miss | {"Scene": scene} for scene in ("Porn", "Sexy", "Terror", "Illegal")],
            "objectResults": objects,
            "ocrResults": texts,
            "libResults": [hit | {"Scene": "Similar", "Details": [in_library]}] if label == "Custom" else None,
        }
    )


def audio(stream: str, seen: Sighting, domain: str = DOMAIN, app: str = APP) -> Message:
    verdict = {"Label": "Ad", "SubLabel": "Contact", "Score": round(seen.score * 100)}
    suggestion = "Block" if seen.is_certain else "Review"
    return {
        "event_type": 315,
        "appid": APP_ID,
        "stream_id": stream,
        "channel_id": stream,
        "domain": domain,
        "path": app,
        "request_id": str(uuid.uuid4()),
        "seq": seen.frame.moment,
        "asr_text": SPOKEN_ADVERT,
        "label": verdict["Label"],
        "sub_label": verdict["SubLabel"],
        "Score": verdict["Score"],
        "suggestion": suggestion,
        "data": {"asr_tmp_full_results": [{"create_time": int(seen.at), "url": seen.link("wav")}]},
        "text_results": [verdict | {"Suggestion": suggestion, "Keywords": [SPOKEN_KEYWORD]}],
        "moan_results": None,
        "recognition_results": [{"Label": "Gender", "Tags": [{"Name": "Female", "Score": 99}]}],
    }


def snapshot(stream: str, seen: Sighting, domain: str = DOMAIN, app: str = APP) -> Message:
    place = {"stream_id": stream, "channel_id": stream, "app": domain, "appname": app}
    return place | {
        "event_type": 200,
        "create_time": int(seen.at),
        "pic_full_url": seen.link(),
        "width": seen.frame.size[0],
        "height": seen.frame.size[1],
    }
