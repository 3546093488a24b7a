import pytest

from moderation.models import Stream, Watch
from tests.support.remotes import SOURCE, register, statuses, work
from tests.support.senders import Tencent
from tests.support.waiting import at_once
from vendors.models import Account
from vendors.registry import ADAPTERS

SOURCES = {
    "NORMAL": SOURCE,
    "AGORA": {"type": "agora", "appId": "a", "channel": "c", "channelKey": "k", "uid": 0, "channelProfile": 1}
    | {"subscribeMode": "TRUSTED", "trustedUserIdList": [1, 2]},
    "TRTC": {"type": "trtc", "sdkAppId": 14, "demoSences": 4, "userId": "rec-1", "userSig": "s", "strRoomId": "r_1"},
    "ZEGO": {"type": "zego", "tokenId": "t", "streamId": "s", "roomId": "r"},
    "VOLC": {"type": "volc", "app_id": "a", "room_id": "r", "user_id": "u", "token": "t"},
}


def paths(errors, prefix=""):
    if not isinstance(errors, dict):
        return [prefix.rstrip(".")]
    return [path for name, inner in errors.items() for path in paths(inner, f"{prefix}{name}.")]


@pytest.mark.parametrize("version", ["v3", "v4"])
def test_shumei_accepts_every_kind_of_source(remote, platform, version):
    shumei = remote("shumei", api_version=version)
    for name, source in SOURCES.items():
        assert register(platform, shumei, name=name, source=source).status_code == 201
    work()
    assert [task.request["data"]["streamType"] for task in shumei.running] == list(SOURCES)


def test_every_v3_option_reaches_shumei_with_the_streams_over_the_accounts(remote, platform):
    shumei = remote(
        "shumei", api_version="v3", img_type="PORN_OCR", detect_frequency=10, return_pre_text=True, channel="shows"
    )
    options = {"detectFrequency": 1.5, "detectStep": 2, "audioDetectStep": 36, "ip": "203.0.113.9", "appId": "kids"}
    options |= {
        "audio_type": "NONE",
        "audioBusinessType": "TIMBRE_GENDER",
        "imgBusinessType": "AGE",
        "streamName": "港口",
    }
    options |= {
        "returnAllImg": 1,
        "returnAllText": True,
        "returnPreAudio": True,
        "liveCover": "http://c",
        "anchorName": "阿明",
    }
    register(platform, shumei, title="夜景", user_id="user-7", wish={"remote_name": "r7", "options": options})
    work()
    request = shumei.running[0].request
    assert request.pop("imgCallback") == request.pop("audioCallback") != shumei.account.callback_url
    assert request.pop("data") == {
        "tokenId": "user-7",
        "streamType": "NORMAL",
        "url": SOURCE["url"],
        "room": "r7",
        "streamName": "港口",
        "ip": "203.0.113.9",
        "detectFrequency": 1.5,
        "detectStep": 2,
        "audioDetectStep": 36,
        "channel": "shows",
        "returnAllImg": 1,
        "returnAllText": True,
        "returnPreText": True,
        "returnPreAudio": True,
        "returnFinishInfo": True,
        "liveTitle": "夜景",
        "liveCover": "http://c",
        "anchorName": "阿明",
        "lang": "zh",
    }
    assert request == {
        "accessKey": "companyAccessKey",
        "appId": "kids",
        "version": "v3",
        "imgType": "PORN_OCR",
        "imgBusinessType": "AGE",
        "audioType": "NONE",
        "audioBusinessType": "TIMBRE_GENDER",
    }


@pytest.mark.parametrize("cluster", ["sh", "xjp", "gg", "yd"])
def test_each_shumei_cluster_has_its_address(cluster):
    api, host = (
        ADAPTERS["shumei"]({"access_key": "k"}, {"cluster": cluster}).api,
        f"https://api-videostream-{cluster}.fengkongcloud.com",
    )
    assert api.url("videostream", {}) == f"{host}/videostream/v4"
    assert api.url("finish_videostream", {"api_version": "v3"}) == f"{host}/v3/saas/anti_fraud/finish_videostream"


@pytest.mark.parametrize(
    ("fields", "path"),
    [
        ({"source": None}, "source"),
        ({"source": {"type": "skype"}}, "source.type"),
        ({"source": {"type": "url", "url": "rtsp://host/a"}}, "source.url"),
        ({"source": {"type": "url", "url": "rtmp://host/" + "a" * 600}}, "source.url"),
        ({"source": SOURCES["AGORA"] | {"uid": None}}, "source.uid"),
        ({"source": SOURCES["AGORA"] | {"uid": 2**32}}, "source.uid"),
        ({"source": SOURCES["AGORA"] | {"trustedUserIdList": []}}, "source.trustedUserIdList"),
        ({"source": SOURCES["AGORA"] | {"trustedUserIdList": list(range(18))}}, "source.trustedUserIdList"),
        ({"source": SOURCES["AGORA"] | {"untrustedUserIdList": [3]}}, "source.untrustedUserIdList"),
        ({"source": SOURCES["TRTC"] | {"strRoomId": ""}}, "source.roomId"),
        ({"source": SOURCES["TRTC"] | {"strRoomId": "房间"}}, "source.strRoomId"),
        ({"source": SOURCES["TRTC"] | {"roomId": 4294967295}}, "source.roomId"),
        ({"source": SOURCES["TRTC"] | {"userId": "u" * 33}}, "source.userId"),
        ({"source": SOURCES["TRTC"] | {"demoSences": 3}}, "source.demoSences"),
        ({"source": SOURCES["ZEGO"] | {"testEnv": 654321}}, "source.testEnv"),
        ({"source": SOURCES["VOLC"] | {"token": ""}}, "source.token"),
        ({"user_id": "u" * 65}, "user_id"),
        ({"wish": {"remote_name": "r" * 65}}, "watch.0.remote_name"),
        ({"wish": {"options": {"img_type": ""}}}, "watch.0.options.img_type"),
        ({"wish": {"options": {"img_type": "PORN"}}}, "watch.0.options.img_type"),
        ({"wish": {"options": {"audio_type": "NONE_MOAN"}}}, "watch.0.options.audio_type"),
        ({"wish": {"options": {"audio_business_type": "SING"}}}, "watch.0.options.audio_business_type"),
        ({"wish": {"options": {"detect_frequency": 61}}}, "watch.0.options.detect_frequency"),
        ({"wish": {"options": {"detect_frequency": 1.5}}}, "watch.0.options.detect_frequency"),
        ({"wish": {"options": {"audio_detect_step": 37}}}, "watch.0.options.audio_detect_step"),
        ({"wish": {"options": {"api_url": "http://127.0.0.1:1"}}}, "watch.0.options.api_url"),
        ({"wish": {"options": {"ip": 5}}}, "watch.0.options.ip"),
        ({"wish": {"options": {"detect_frequency": 10**400}}}, "watch.0.options.detect_frequency"),
        ({"wish": {"account": 2**70}}, "watch.0.account"),
    ],
)
def test_a_broken_rule_names_its_field_and_registers_nothing(shumei, platform, fields, path):
    response = register(platform, shumei, **fields)
    assert (response.status_code, paths(response.json()), Stream.objects.count()) == (400, [path], 0)


def test_without_a_list_the_default_accounts_that_can_pull_the_source_are_used(shumei, yidun, tencent, platform):
    assert paths(platform.post("streams/", name="room", source=SOURCE).json()) == ["watch"]
    Account.objects.exclude(vendor="tencent").update(watch_by_default=True)
    for name, vendors in (("NORMAL", {"shumei", "yidun"}), ("ZEGO", {"shumei"})):
        platform.create("streams/", name=name, source=SOURCES[name])
        assert set(Watch.objects.filter(stream__name=name).values_list("account__vendor", flat=True)) == vendors


def test_a_tencent_push_lands_on_the_stream_that_was_registered_for_it(tencent, platform):
    register(platform, tencent, source=None, wish={"remote_name": "tx-room"})
    tencent.start("tx-room", "77")
    assert tencent.flag("tx-room").stream.name == "room"
    assert (Watch.objects.get().remote_id, Watch.objects.get().remote_name) == ("77", "tx-room")
    tencent.end("tx-room", "77")
    assert Stream.objects.get().status == "ended"


def test_registering_takes_in_what_the_vendors_had_already_reported(tencent, media, platform, ana):
    other, stranger = Tencent(media), Tencent(media)
    for sender in (tencent, other, stranger):
        sender.flag()
    assert register(platform, tencent, other, source=None).status_code == 201
    registered = Stream.objects.get(account=None)
    assert (registered.cases.get(status="open").finding_count, registered.watches.count()) == (2, 2)
    assert Stream.objects.exclude(account=None).get().account == stranger.account


def test_two_live_streams_cannot_share_a_name_at_the_vendor(tencent, platform):
    first = register(platform, tencent, name="first", wish={"remote_name": "shared"}).json()
    assert paths(register(platform, tencent, name="second", wish={"remote_name": "shared"}).json()) == [
        "watch.0.remote_name"
    ]
    platform.post(f"streams/{first['id']}/stop/")
    register(platform, tencent, name="second", wish={"remote_name": "shared"})
    assert tencent.flag("shared").stream.name == "second"


def test_only_the_platform_and_admins_register(tencent, lead):
    assert register(lead, tencent).status_code == lead.pages.post("/streams/", {"name": "room"}).status_code == 403


@pytest.mark.django_db(transaction=True)
@pytest.mark.usefixtures("live_server")
def test_simultaneous_registrations_start_one_watch(shumei, platform):
    responses = at_once(*[lambda: register(platform, shumei)] * 6)
    assert (sorted(response.status_code for response in responses), statuses()) == ([200] * 5 + [201], ["starting"])


def test_a_name_that_was_replaced_no_longer_leads_to_the_stream(tencent, platform):
    for remote_name in ("old", "new"):
        register(platform, tencent, wish={"remote_name": remote_name})
    assert [tencent.flag(name).stream.name for name in ("old", "new")] == ["old", "room"]


@pytest.mark.parametrize("version", ["v3", "v4"])
def test_shumei_pulls_an_alibaba_room(remote, platform, version):
    source = {"type": "ali", "room": "r1", "token": "s3cr3t", "userId": "recorder"}
    register(platform, shumei := remote("shumei", api_version=version), source=source)
    work()
    assert shumei.running[0].request["data"]["aliParam"] == {"room": "r1", "token": "s3cr3t", "userId": "recorder"}


def test_shumei_gets_the_language_and_the_face_to_compare(remote, platform):
    shumei, face = remote("shumei", accept_lang="en"), {"imgCompareBase": "https://cdn.example.com/host.jpg"}
    refusal = register(platform, shumei, wish={"options": face})
    assert (refusal.status_code, "FACECOMPARE" in refusal.text) == (400, True)
    register(platform, shumei, wish={"options": face | {"img_business_type": "FACECOMPARE"}})
    work()
    request = shumei.running[0].request
    assert (request["acceptLang"], request["data"]["imgCompareBase"]) == ("en", face["imgCompareBase"])
