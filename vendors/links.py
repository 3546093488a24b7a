"""Keep a link as it was written. A signature may cover its very characters, and the usual libraries tidy them."""

import string
from urllib.parse import quote, urlsplit


def target_of(url: str) -> str:
    """The path and query to ask for. Only what cannot be in a request line, such as a space or Chinese, is encoded."""
    parts = urlsplit(url)
    question_mark = "?" if "?" in url.partition("#")[0] else ""
    return quote(f"{parts.path or '/'}{question_mark}{parts.query}", safe=string.punctuation)


def from_header(value: str) -> str:
    """The link in a header, whose bytes Python has read as Latin-1."""
    sent = value.strip(" \t").encode("latin-1")
    try:
        return sent.decode()
    except UnicodeDecodeError:
        return quote(sent, safe=string.punctuation)


def resolve(base: str, reference: str) -> str:
    """Where a link on the page at `base` leads. Unlike `urljoin`, it keeps doubled slashes and an empty query."""
    page, reference = urlsplit(base), reference.partition("#")[0]
    if urlsplit(reference).scheme:
        return reference
    if reference.startswith("//"):
        return f"{page.scheme}:{reference}"
    path, question_mark, query = reference.partition("?")
    if not (path or question_mark):
        return base
    if not path:
        path = page.path
    elif not path.startswith("/"):
        path = _without_dots(f"{page.path.rpartition('/')[0]}/{path}")
    return f"{page.scheme}://{page.netloc}{path}{question_mark}{query}"


def _without_dots(path: str) -> str:
    segments, kept = path.split("/")[1:], list[str]()
    for segment in segments:
        if segment == "..":
            del kept[-1:]
        elif segment != ".":
            kept.append(segment)
    if segments[-1] in (".", ".."):
        kept.append("")
    return "/" + "/".join(kept)
