import pytest

from firmware.link import Service
from firmware.uat.traffic import TrafficMessage
from station.common.validation import convert
from station.protocol.adsb import AdsbReport
from tests.rig import Rig
from tests.tools.central.traffic.sky import adsb
from tools.central.traffic.items import relayed_item


@pytest.mark.parametrize("barometric", [False, True])
def test_ads_r_keeps_the_source_of_the_vertical_rate_on_both_links(barometric):
    rig = Rig()
    said = {"vertical_fpm": 640, "vertical_is_barometric": barometric, "time": rig.now_s}
    report = convert(adsb("1090", version=1, **said), AdsbReport)
    rig.send_tracks(relayed_item(report, Service.ADSR))
    (burst,) = rig.run(1).uat_traffic()
    message = TrafficMessage.from_bytes(burst.payload)
    assert message.state.motion.vertical_is_barometric is barometric
    assert message.mode_status.version == 1
    (velocity,) = (each.payload for each in rig.squitters() if each.payload[4] >> 3 == 19)
    assert velocity[8] >> 4 & 1 == barometric  # bit 68 of the message
