import io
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
            data = super().parse(_as_utf8(stream, parser_context), media_type, {"encoding": "utf-8"})
            json.dumps(data, ensure_ascii=False).encode()
        except RecursionError:
            raise ParseError(_("The body is nested too deeply.")) from None
        except UnicodeEncodeError:
            raise ParseError(_("The body holds half of a surrogate pair, which is not a character.")) from None
        if reason := too_large(data, API_LIST):
            raise ParseError(str(reason))
        return data


def _as_utf8(stream: IO[bytes], context: Mapping[str, Any] | None) -> IO[bytes]:
    """Recode the body. Windows programs put a byte order mark first, and PowerShell saves files as UTF-16."""
    body = stream.read()
    detected = json.detect_encoding(body)
    declared = (context or {}).get("encoding") or "utf-8"
    try:
        text = body.decode(declared if detected == "utf-8" else detected)
    except UnicodeError:
        raise ParseError(_("The body is not UTF-8. Save it so, or name its charset in Content-Type.")) from None
    return io.BytesIO(text.encode())
