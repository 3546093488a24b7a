from django.db import models


class Stream(models.Model):
    name = models.CharField(max_length=255, unique=True)


class Frame(models.Model):
    stream = models.ForeignKey(Stream, models.CASCADE)
    url = models.CharField(max_length=500, unique=True)
    suggestion = models.CharField(max_length=16)
    payload = models.JSONField()
    received_at = models.DateTimeField(auto_now_add=True)


class Label(models.Model):
    frame = models.ForeignKey(Frame, models.CASCADE)
    name = models.CharField(max_length=64)
    score = models.IntegerField()


class Case(models.Model):
    frame = models.OneToOneField(Frame, models.CASCADE)
    status = models.CharField(max_length=16, default="open", db_index=True)
