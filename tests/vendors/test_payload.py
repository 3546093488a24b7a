import math

import pytest

from vendors.payload import load_json


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (str(2**64 + 1), 2**64 + 1),
        (str(-(2**63) - 1), -(2**63) - 1),
        ("7" * 5000, "7" * 5000),
        ('"a\tb"', "a\tb"),
        ('"\\ud800"', "\ud800"),
        ('"\ud800"', "\ud800"),
        ("1e999", math.inf),
    ],
    ids=["long id", "long negative", "endless number", "bare tab", "escaped half", "bare half", "overflow"],
)
def test_what_the_quick_parser_would_round_or_refuse_is_read_whole(text, value):
    assert load_json(f'{{"id": {text}}}') == {"id": value}
