"""Add to each operation the errors that it can answer with. They come from shared code, which no view declares."""

import re
from typing import Any

DETAIL = {"type": "object", "required": ["detail"], "properties": {"detail": {"type": "string"}}}
INVALID = {
    "type": "object",
    "description": "Messages by field, nested as the request was, or `detail` if it could not be read at all.",
    "additionalProperties": {},
}
MEANINGS = {
    400: "A field or parameter is invalid. Nothing was changed.",
    401: "The token is missing, unknown or revoked.",
    403: "The role does not allow this.",
    404: "There is no such thing, or it is hidden from this user.",
    409: "Things have changed since the caller looked.",
    413: "The body is larger than 4 MiB.",
    415: "The body is not declared as JSON.",
    429: "This reporter has filed too many. Retry-After says how long to wait.",
    502: "The vendor refused, or did not answer.",
    503: "The database is unavailable. Try again.",
}
CONFLICTING = re.compile(
    r"(post .*/(retry|cancel|resolve|domain)/|post .*/accounts/.*/rotate/|delete .*/(accounts|reasons)/.*)$"
)
CALLING_VENDORS = re.compile(r"post .*/accounts/.*/(test|domain)/$")


def add_errors(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    """A post-processing hook of drf-spectacular."""
    result["components"]["schemas"] |= {"Error": DETAIL, "Invalid": INVALID}
    for path, operations in result["paths"].items():
        for method, operation in operations.items():
            for code in _codes(f"{method} {path}", operation):
                name = {400: "Invalid", 409: "Conflict"}.get(code, "Error")
                content = {"application/json": {"schema": {"$ref": f"#/components/schemas/{name}"}}}
                operation["responses"][str(code)] = {"description": MEANINGS[code], "content": content}
            # Where Redoc and other tools for OpenAPI 3.0 look for them.
            for event, targets in operation.get("callbacks", {}).items():
                result.setdefault("x-webhooks", {})[event] = next(iter(targets.values()))
    return result


def _codes(call: str, operation: dict[str, Any]) -> list[int]:
    names = {(parameter["in"], parameter["name"]) for parameter in operation.get("parameters", ())}
    has_body, has_id = "requestBody" in operation, "{" in call
    applies = {
        # A filter in the query applies to one item too.
        400: has_body or bool(names),
        404: has_id or ("query", "cursor") in names,
        409: "409" in operation["responses"] or bool(CONFLICTING.match(call)),
        413: has_body,
        415: has_body,
        429: "429" in operation["responses"],
        502: bool(CALLING_VENDORS.match(call)),
    }
    return [code for code in MEANINGS if applies.get(code, True)]
