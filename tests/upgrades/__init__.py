import os

import django

# capture.py runs outside pytest, and its helpers import the models.
os.environ.setdefault("DJANGO_SETTINGS_MODULE", "tests.settings")
django.setup()
