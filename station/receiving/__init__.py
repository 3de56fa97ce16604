"""ADS-B reception, in processes of its own so that no burst of traffic can delay the frame loop.

The station starts `report_process`, which keeps the targets and serves the feeds. That starts one
`demodulator` process for each link.
"""
