"""Whether a finding says anything that the findings a moderator allowed did not."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from moderation.models import Finding, Label
from vendors.vocabulary import Category

CLEARLY_HIGHER = 0.15
BREAKS = re.compile(r"[\s，。！？、；,;!]+")


class Allowed:
    """What a moderator has seen of one person, and let pass."""

    def __init__(self, findings: Iterable[tuple[Finding, Iterable[Label]]]) -> None:
        self.words: set[str] = set()
        self.keywords: set[str] = set()
        self.scores: dict[str, float | None] = {}  # the highest in each category
        for finding, labels in findings:
            self.words.update(words_in(finding.text))
            for label in filter(_accuses, labels):
                self.keywords.update(label.keywords)
                known = [score for score in (self.scores.get(label.category), label.score) if score is not None]
                self.scores[label.category] = max(known, default=None)

    def has_categories_of(self, labels: Iterable[Label]) -> bool:
        categories = {label.category for label in labels if _accuses(label)}
        return bool(categories) and categories <= self.scores.keys()

    def is_news(self, finding: Finding, labels: Iterable[Label]) -> bool:
        """Whether the finding has a new word, a new keyword, or a clearly higher score."""
        if not all(map(self._has_word, words_in(finding.text))):
            return True
        for label in filter(_accuses, labels):
            has_new_keyword = not self.keywords.issuperset(label.keywords)
            if has_new_keyword or self._scores_clearly_higher(label):
                return True
        return False

    def _has_word(self, word: str) -> bool:
        """Whether the word was allowed. In Chinese, part of an allowed word counts too.

        Chinese has no spaces, and OCR breaks its lines in another place from frame to frame.
        """
        is_chinese = not any(character.isascii() for character in word)
        return word in self.words or (is_chinese and any(word in known for known in self.words))

    def _scores_clearly_higher(self, label: Label) -> bool:
        highest = self.scores.get(label.category)
        return label.score is not None and highest is not None and round(label.score - highest, 6) >= CLEARLY_HIGHER


def _accuses(label: Label) -> bool:
    """Whether the label points to a risk. A descriptive one with a category of its own, such as a minor, does too."""
    return not label.is_descriptive or label.category != Category.OTHER


def words_in(text: str) -> Iterator[str]:
    """The text's words, normalised and case-folded. A link keeps its case, which can make it another link."""
    for word in filter(None, BREAKS.split(unicodedata.normalize("NFKC", text))):
        yield word if "/" in word else word.casefold()
