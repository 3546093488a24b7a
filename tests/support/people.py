from functools import cached_property

from django.test import Client
from rest_framework.test import APIClient

from moderation.access.provisioning import issue_token
from moderation.models import User

PASSWORD = "a long test password"


class Person:
    """A user, acting through the API with a token, or on the pages with a sign-in."""

    def __init__(self, name, role):
        self.user = User.objects.create_user(name, password=PASSWORD, role=role)
        self.token = issue_token(self.user)

    @property
    def api(self):
        return APIClient(headers={"Authorization": f"Bearer {self.token}"})

    @cached_property
    def pages(self):
        client = Client()
        client.force_login(self.user)
        return client

    def read(self, url, **query):
        response = self.pages.get(url, query)
        assert response.status_code == 200
        return response.text

    def get(self, path, **query):
        response = self.api.get(f"/api/v1/{path}", query)
        assert response.status_code == 200, response.content
        return response.json()

    def rows(self, path, **query):
        return self.get(path, **query)["results"]

    def post(self, path, /, **body):
        return self.api.post(f"/api/v1/{path}", body)

    def create(self, path, **body):
        response = self.post(path, **body)
        assert response.status_code == 201, response.content
        return response.json()

    def claim(self, **body):
        response = self.post("cases/claim/", **body)
        assert response.status_code in (200, 204), response.content
        return response.json() if response.status_code == 200 else None

    def act(self, action, claim, /, **body):
        return self.post(f"cases/{claim['case']['id']}/{action}/", lease=claim["lease"], **body)

    def decide(self, claim, verdict="allow", **body):
        return self.act("decide", claim, **{"version": claim["case"]["version"], "verdict": verdict} | body)

    def decide_next(self, verdict="allow", **body):
        response = self.decide(self.claim(), verdict, **body)
        assert response.status_code == 201, response.content
        return response.json()
