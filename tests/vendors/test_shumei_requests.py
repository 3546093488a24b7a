"""Values that Shumei's pages allow in a submit, and the places where the pages disagree."""

import pytest

from tests.support.remotes import register, statuses, work

ZEGO = {"type": "zego", "tokenId": "t", "streamId": "s"}


def submitted(platform, shumei, **fields):
    response = register(platform, shumei, **fields)
    assert response.status_code == 201, response.json()
    work()
    return shumei.running[-1].request


def test_v3_takes_the_image_type_of_its_own_samples(remote, platform):
    assert submitted(platform, remote("shumei", api_version="v3", img_type="DEFAULT"))["imgType"] == "DEFAULT"


def test_the_less_common_fields_are_sent(remote, platform):
    options = {"imgBusinessDetectStep": 3, "deviceId": "d", "receiveTokenId": "r", "gender": "female", "level": 0}
    agora = {"appId": "a", "channel": "c", "enableH265Support": True, "enableIntraRequest": False}
    request = submitted(platform, remote("shumei"), source={"type": "agora"} | agora, wish={"options": options})
    assert request["data"].items() >= options.items()
    assert request["data"]["agoraParam"] == agora
    refused = register(platform, remote("shumei", api_version="v3"), name="old", wish={"options": options})
    assert (refused.status_code, "Only version 4" in refused.text) == (400, True)


def test_zego_needs_a_room_on_v4_only(remote, platform):
    v3, v4 = (remote("shumei", api_version=version) for version in ("v3", "v4"))
    assert "needs its roomId" in register(platform, v4, source=ZEGO).json()["source"]["roomId"][0]
    assert submitted(platform, v3, source=ZEGO)["data"]["zegoParam"] == {"tokenId": "t", "streamId": "s"}
    request = submitted(platform, v4, name="new", source=ZEGO | {"roomId": "7", "testEnv": True})
    assert request["data"]["zegoParam"] == {"tokenId": "t", "roomId": "7"}


@pytest.mark.parametrize(("limit", "sent"), [(64, 50), (40, 32)])
def test_a_long_user_id_is_checked_whichever_of_v4s_pages_is_right(remote, platform, limit, sent):
    shumei = remote("shumei")
    shumei.v4_token_id_length = limit
    assert len(submitted(platform, shumei, user_id="u" * 50)["data"]["tokenId"]) == sent
    assert (statuses(), len(shumei.refusals)) == (["running"], int(limit == 40))
    shumei.refusals.clear()


def test_the_india_cluster_is_not_said_to_start_checks(remote):
    shumei = remote("shumei", cluster="yd")
    shumei.fail("close", 1100)
    assert "list the India cluster for nothing else" in str(shumei.account.adapter.test_connection())
