"""ADS-B reception, in processes of its own so that no burst of traffic can delay the frame loop.

The station starts the `post`, which keeps targets and feeds, and starts a `demodulator` a link.
"""
