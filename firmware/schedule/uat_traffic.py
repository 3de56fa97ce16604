"""TIS-B and ADS-R on UAT: one message an update, on a random even MSO (E105 to E107)."""

from firmware.burst import Burst, Update
from firmware.link import Link
from firmware.schedule.traffic import TrafficScheduler
from firmware.uat import frame, relay
from firmware.units import SECOND

_SEGMENT_END_NS = frame.mso_offset_ns(frame.LAST_TRAFFIC_MSO)


class UatTrafficScheduler(TrafficScheduler):
    LINK = Link.UAT
    MIN_GAP_NS = frame.MSO_NS  # past this MSO, so on to the next even one at least
    BUSY_SHARE = 0.68  # rounding up to MSOs brings it near the segment's 0.8

    def _next_opportunity_ns(self, time_ns: int) -> int:
        return frame.next_traffic_start_ns(time_ns)

    def _longest_hold_ns(self, first_ns: int) -> int:
        """Half of what is left of the segment, so that the update leaves in this frame."""
        return (_SEGMENT_END_NS - first_ns % SECOND) // 2

    def _message_count(self, update: Update) -> int:
        return 1

    def _burst_at(self, time_ns: int) -> Burst | None:
        taken = self._queue.take(time_ns, lambda update: time_ns < update.deadline_ns)
        if taken is None:
            return None
        update, supersonic = taken
        site_id = self._settings.site.site_id
        payload = relay.encode(update.track, time_ns, site_id=site_id, supersonic=supersonic)
        return Burst(Link.UAT, update.track.service, time_ns, payload, completes=update)
