"""Django's own messages that its Chinese catalogue lacks. Naming them here puts them in ours."""

from django.utils.translation import gettext_noop

gettext_noop("Add link")
gettext_noop("After you’ve created a user, you’ll be able to edit more user options.")
gettext_noop("Change or view list link")
gettext_noop("Model name")
