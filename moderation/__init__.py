"""The Django app that takes results in, puts them before people, and carries decisions out."""

from moderation import moved

moved.install()
