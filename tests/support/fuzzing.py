"""The usual run is short and seeded. FUZZ=20 makes every fuzzer try twenty times as many examples."""

import os


def examples(usual):
    return usual * int(os.environ.get("FUZZ", 1))
