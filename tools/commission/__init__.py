"""`skymast commission` and `skymast calibrate`, which run on a station that is stopped."""
