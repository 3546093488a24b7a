import pytest


@pytest.fixture
def report(tencent, platform):
    for name, user in (("room", "ann"), ("other", "bob")):
        platform.create("streams/", name=name, user_id=user, watch=[{"account": tencent.account.pk}])

    def file(reporter="viewer-1", category="ad", stream="room", status=201, **fields):
        response = platform.post("complaints/", stream_name=stream, reporter_id=reporter, category=category, **fields)
        assert response.status_code == status, response.content
        return response.json()

    return file
