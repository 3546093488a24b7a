"""The filters of each list, for its page and its API alike."""
