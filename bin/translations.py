"""Keep the Chinese catalogue in step with the source, with no need for gettext.

Usage: .venv/bin/python bin/translations.py [--check]
It lists the messages that lack a translation. Fill those in in django.po, and run it again.
"""

import io
import re
import sys
from collections.abc import Iterator
from contextlib import redirect_stderr
from datetime import UTC, datetime
from pathlib import Path

from babel.messages import Catalog, Message, mofile, pofile
from babel.messages.extract import DEFAULT_KEYWORDS, extract
from django.utils.translation.template import templatize

ROOT = Path(__file__).resolve().parent.parent
CATALOGUE = ROOT / "config" / "locale" / "zh_Hans" / "LC_MESSAGES" / "django.po"
KEYWORDS = {
    **DEFAULT_KEYWORDS,
    **dict.fromkeys(("Explanation", "gettext_lazy", "gettext_noop")),
    "pgettext_lazy": ((1, "c"), 2),
}
PLACEHOLDER = re.compile(r"%\(\w+\)[sd]|\{\w+\}")
HEADER = (
    'msgid ""\nmsgstr ""\n"Content-Type: text/plain; charset=utf-8\\n"\n"Plural-Forms: nplurals=1; plural=0;\\n"\n\n'
)


def sources() -> Iterator[str]:
    for package in ("config", "moderation", "vendors"):
        for path in sorted((ROOT / package).rglob("*.py")):
            if "migrations" not in path.parts:
                yield path.read_text()
    for path in sorted((ROOT / "templates").rglob("*.html")):
        calls = re.findall(
            r"""\b(?:n?p?gettext|_)\((?:\s*u?(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'),?)+(?: count)?\)""",
            templatize(path.read_text()),
        )
        yield "\n".join(calls)


def updated() -> Catalog:
    """The messages in the source, with the translations that the catalogue has for them."""
    with CATALOGUE.open("rb") as file:
        old = pofile.read_po(file)
    new = Catalog("zh_Hans", fuzzy=False)
    for source in sources():
        with redirect_stderr(io.StringIO()):  # Babel takes an f-string among a message's values for a message
            found = list(extract("python", io.BytesIO(source.encode()), KEYWORDS))
        for _, message, _, context in found:
            known = old.get(message, context)
            new.add(message, known.string if known else "", context=context)
    return new


def translation(message: Message) -> str:
    return (message.string if isinstance(message.string, str) else (message.string or [""])[0]) or ""


def faults(catalogue: Catalog) -> Iterator[str]:
    for message in filter(lambda message: message.id, catalogue):
        original = message.id if isinstance(message.id, str) else message.id[-1]
        if not translation(message):
            yield f"Not translated: {original}"
        elif set(PLACEHOLDER.findall(original)) != set(PLACEHOLDER.findall(translation(message))):
            yield f"The placeholders differ: {original}"


def files(catalogue: Catalog) -> dict[Path, bytes]:
    """The compiled file is committed too, so that a clone and a wheel need no build step."""
    text, compiled = io.BytesIO(), io.BytesIO()
    pofile.write_po(text, catalogue, width=0, omit_header=True, sort_output=True)
    source = HEADER.encode() + text.getvalue().rstrip() + b"\n"
    stable = pofile.read_po(io.BytesIO(source), "zh_Hans")
    stable.creation_date = stable.revision_date = datetime(2026, 1, 1, tzinfo=UTC)  # or every run would differ
    mofile.write_mo(compiled, stable, use_fuzzy=True)
    return {CATALOGUE: source, CATALOGUE.with_suffix(".mo"): compiled.getvalue()}


def main(is_check: bool) -> None:
    catalogue = updated()
    problems = list(faults(catalogue))
    for path, content in files(catalogue).items():
        if not is_check:
            path.write_bytes(content)
        elif path.read_bytes() != content:
            problems.append(f"{path.name} is out of date. Run bin/translations.py.")
    sys.exit("\n".join(problems) or None)


if __name__ == "__main__":
    main(is_check=sys.argv[1:] == ["--check"])
