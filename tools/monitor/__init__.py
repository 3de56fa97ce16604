"""The cockpit monitor: the receiving side of the services, as a test tool.

See docs/reference/monitor.md.
cockpit    messages and times in, a picture out; no I/O
traffic/   senders, tracks, correlation and service status
weather/   text, reports with their lists, and images
embedded   the monitor and its page, in the caller's event loop
inputs/    files, a station, feeds, SDRs and the recorder
gdl90/     the same picture for a flight-bag app
"""
