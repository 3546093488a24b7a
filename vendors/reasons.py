"""The released path of `vendors.explanations`. `moderation.moved` says why it is a file."""

from vendors.explanations import Explanation, Problem

Reason = Explanation

__all__ = ["Problem", "Reason"]
