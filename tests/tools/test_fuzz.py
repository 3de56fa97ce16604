"""The fuzzing targets, on their seeds and on a few mutations of them."""

from hypothesis import given
from hypothesis import strategies as st

from tools.fuzz import message, stream


def mutations(seeds):
    def spliced(seed, at, patch):
        at %= len(seed)
        return seed[:at] + patch + seed[at + len(patch) :]

    return st.builds(spliced, st.sampled_from(seeds), st.integers(0, 999), st.binary(max_size=2))


def test_the_seeds_reach_the_frame_loop():
    assert [message.answer(seed).accepted for seed in message.SEEDS[::2]] == [1, 1, 0, 2, 1, 1]


@given(mutations(message.SEEDS))
def test_a_damaged_message_is_answered_or_refused(data):
    message.check(data)


@given(mutations(stream.SEEDS))
def test_a_stream_reads_the_same_in_any_pieces(data):
    stream.check(data)
