import json
from collections.abc import Mapping
from typing import IO, Any

from django.utils.translation import gettext as _
from rest_framework.exceptions import ParseError
from rest_framework.parsers import JSONParser

from vendors.payload import too_large

API_LIST = 10_000  # a case can have thousands of violating findings


class StorableJSONParser(JSONParser):
    """Refuses JSON that would otherwise crash later, in a database or in the error message that quotes it."""

    def parse(
        self, stream: IO[Any], media_type: str | None = None, parser_context: Mapping[str, Any] | None = None
    ) -> Any:
        try:
            data = super().parse(stream, media_type, parser_context)
            json.dumps(data, ensure_ascii=False).encode()
        except RecursionError:
            raise ParseError(_("The body is nested too deeply.")) from None
        except UnicodeEncodeError:
            raise ParseError(_("The body holds half of a surrogate pair, which is not a character.")) from None
        if reason := too_large(data, API_LIST):
            raise ParseError(str(reason))
        return data
