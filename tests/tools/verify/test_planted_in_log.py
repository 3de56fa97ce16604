"""Faults planted in a replay's `bursts.jsonl`. Each must be all that is found."""

from random import Random

import pytest
from msgspec.structs import replace

from firmware.fisb import apdu, codec, segments
from firmware.fisb.header import Time
from firmware.fisb.overlay import Overlay
from firmware.fisb.text_record import TextRecord
from firmware.fisb.twgo import TwgoProduct
from firmware.uat.uplink import InfoFrame, Uplink
from tests.tools.verify.replays import (
    ISSUED,
    MS,
    SECOND,
    START_NS,
    US,
    changed,
    finding,
    first,
    judged,
    violated,
    write_bursts,
)

pytestmark = pytest.mark.slow


def uplink(burst):
    return burst.is_uplink


def uat_tisb(burst):
    return (burst.link, burst.service) == ("uat", "tisb")


def squitter(control, *type_codes):
    return lambda b: b.link == "1090" and b.get(6, 8) == control and b.get(33, 37) in type_codes


POSITION, VELOCITY = squitter(2, *range(9, 19)), squitter(2, 19)
METAR = bytes.fromhex("06743c00345501480360")  # the header of product 413, and some text


def holding(*frames):
    return lambda b: replace(
        b, payload=Uplink(Uplink.from_bytes(b.payload).header, frames).to_bytes()
    )


def caught(tmp_path, bursts, **conditions):
    found = violated(judged(write_bursts(tmp_path / "bursts.jsonl", bursts), **conditions))
    return {f"{check} {requirements[0]}" for check, requirements in found.items()}


ONE_BURST = {
    "slot-rotation E099": (uplink, lambda b: b.slots_later(-1)),
    "uplink-every-second E104": (uplink, lambda b: None),
    "uplink-stated-slot E095": (uplink, lambda b: b.put(52, 56, b.get(52, 56) ^ 1)),
    "mso-timing E108": (uplink, lambda b: b.later(501)),
    "uplink-header E093": (uplink, lambda b: b.put(57, 60, 3)),
    "utc-coupled E148": (uplink, lambda b: b.put(49, 49, 0)),
    "zero-fill E096": (uplink, lambda b: b.put(3456, 3456, 1)),
    "frame-length E240": (uplink, lambda b: b.put(65, 73, 423)),
    "frame-reserved E242": (uplink, holding(InfoFrame(METAR, 0, reserved=4))),
    "frame-type E243": (uplink, holding(InfoFrame(b"x", 7))),
    "apdu-header E245": (uplink, holding(InfoFrame(bytes.fromhex("06747fff345501")))),
    "text-format E222": (uplink, holding(InfoFrame(METAR[:4]))),
    "nexrad-format E251": (uplink, holding(InfoFrame(bytes.fromhex("00fc0000 84a570 30")))),
    "grid-format E5302": (uplink, holding(InfoFrame(bytes.fromhex("01500000 84")))),
    "overlay-format E253": (uplink, holding(InfoFrame(apdu.text_report(11, 7, ISSUED, "A")[:-1]))),
    "crl-format E5264": (uplink, holding(InfoFrame(bytes.fromhex("01604b02 198007"), 14))),
    "uat-status-format E254": (uplink, holding(InfoFrame(bytes.fromhex("88a00100"), 15))),
    "uat-status-signal E257": (uplink, holding(InfoFrame(bytes.fromhex("00a00100"), 15))),
    "mso-parity E105": (uat_tisb, lambda b: b.on_mso(b.mso + 1)),
    "uat-stated-mso E092": (uat_tisb, lambda b: b.put(193, 198, b.get(193, 198) ^ 2)),
    "uat-mode-a E033": (uat_tisb, lambda b: b.put(215, 215, 0)),
    "uat-tisb-fields E092": (uat_tisb, lambda b: b.put(185, 187, 1)),
    "uat-sda E5211": (uat_tisb, lambda b: b.put(199, 200, 0)),
    "uat-sil-supplement E5210": (uat_tisb, lambda b: b.put(216, 216, 0)),
    "uat-nic-baro E020": (uat_tisb, lambda b: b.put(208, 208, 1)),
    "uat-nic E5207": (uat_tisb, lambda b: b.put(93, 96, 12)),
    "uat-traffic-format E089": (uat_tisb, lambda b: b.put(1, 5, 0)),
    "ground-formats E012": (POSITION, lambda b: b.put(1, 8, 0x8D)),
    "1090-parity E081": (POSITION, lambda b: replace(b, payload=b.payload[:11] + bytes(3))),
    "1090-mode-a E033": (POSITION, lambda b: b.put(40, 40, 1)),
    "1090-mode-a E033 in a status": (VELOCITY, lambda b: b.put(33, 40, 28 << 3 | 1)),
    "1090-tisb-fields E080": (POSITION, lambda b: b.put(38, 39, 1)),
    "1090-tisb-fields E080 reserved": (VELOCITY, lambda b: b.put(88, 88, 1)),
    "1090-status-format E5217": (POSITION, lambda b: b.put(6, 13, 4 << 5 | 9)),
}


@pytest.mark.parametrize("name", ONE_BURST)
def test_a_fault_in_one_burst_is_found(tmp_path, short, name):
    assert caught(tmp_path, changed(short, *ONE_BURST[name])) == {" ".join(name.split()[:2])}


def test_a_long_text_and_an_operator_in_a_report_with_a_graphic(tmp_path, short):
    """The text is made by hand, since the encoder would cut it."""
    whole = apdu.text_report(12, 9, ISSUED, "X" * 1504)
    time = Time.of(ISSUED, dated=True)
    graphic = TwgoProduct(
        product_id=12, time=time, overlays=(Overlay(number=9, year=25, operator=1),)
    )
    frames = [*segments.split(12, time, whole[5:], 1), *codec.encode(graphic)]
    spoilt = short
    for second, frame in enumerate(frames, 1):
        spoilt = changed(spoilt, uplink, holding(InfoFrame(frame)), second)
    assert caught(tmp_path, spoilt) == {"text-truncation E5265", "overlay-operator E5266"}


def test_slots_that_stand_still(tmp_path, short):
    still = [b.slots_later(-b.second) if b.is_uplink else b for b in short]
    assert caught(tmp_path, still) == {"slot-rotation E099"}


def test_a_rotation_out_of_step_shows_only_against_the_assigned_channels(tmp_path, short):
    ahead = [b.slots_later(1) if b.is_uplink else b for b in short]
    assert caught(tmp_path, ahead) == set()
    assert caught(tmp_path, ahead, channels=(4, 12, 20)) == {"slot-alignment E101"}


@pytest.mark.parametrize(
    ("channels", "legal"),
    [((4, 9), True), ((4, 8), False), ((2, 30), False), ((1, 6, 11, 16, 21, 26), False)],
)
def test_channels_too_close_or_too_many(tmp_path, short, channels, legal):
    """Each copy of channel 4's uplink is moved to its own channel."""
    fourth = [b for b in short if b.is_uplink and (b.get(52, 56) - b.utc_ns // SECOND) % 32 == 3]
    bursts = [b.slots_later(channel - 4) for b in fourth for channel in channels]
    assert caught(tmp_path, bursts) == (set() if legal else {"channel-spacing E103"})


def test_targets_that_keep_their_msos(tmp_path, short):
    fixed = [b.on_mso(1000 + 2 * b.payload[3]) if len(b.payload) == 34 else b for b in short]
    assert caught(tmp_path, fixed) == {"mso-choice E107"}


def test_squitters_at_a_fixed_interval_or_in_a_pattern_of_one_second(tmp_path, short):
    squitters = [b for b in short if b.link == "1090"]
    paced = [replace(b, utc_ns=START_NS + 7 * MS * n) for n, b in enumerate(squitters)]
    assert caught(tmp_path, paced) == {"1090-randomness E087"}
    pattern = [b.later(n * SECOND) for n in range(4) for b in squitters if b.second == 2]
    assert caught(tmp_path, pattern) == {"1090-randomness E087"}


def test_targets_without_velocity(tmp_path, short):
    assert caught(tmp_path, [b for b in short if not VELOCITY(b)]) == {"1090-airborne-set E083"}
    on_surface = [b for b in short if not (squitter(5, 19)(b) and b.payload[3] % 4 == 3)]
    assert caught(tmp_path, on_surface) == {"1090-surface-set E084"}


@pytest.mark.parametrize(("count", "legal"), [(310, True), (311, False)])
def test_uat_duty_is_310_long_messages_a_second(tmp_path, short, count, legal):
    """12.5 % of a second is 310.02 messages of 420 bits."""
    model = first(short, uat_tisb)
    crowd = [model.on_mso(800 + 2 * n).put(9, 32, n) for n in range(count)]
    found = caught(tmp_path, [*filter(uplink, short), *crowd])
    assert found == (set() if legal else {"uat-duty SRT-047 §3.3.2.2.5"})


@pytest.mark.parametrize(("count", "legal"), [(500, True), (501, False)])
def test_1090_duty_is_500_squitters_a_second_unless_the_site_has_more(
    tmp_path, short, count, legal
):
    model, random = first(short, lambda b: (b.link, b.service) == ("1090", "adsr")), Random(1)
    crowd = [model.later(n * 1600 * US + random.randrange(500 * US)) for n in range(count)]
    bursts = [*filter(uplink, short), *crowd]
    assert caught(tmp_path, bursts) == (set() if legal else {"1090-duty SRT-047 §3.3.2.2.5"})
    assert caught(tmp_path, bursts, es_duty_percent=7.2) == set()


def without(bursts, unwanted, from_s, to_s):
    def thinned(burst):
        frames = Uplink.from_bytes(burst.payload).frames
        return holding(*(frame for frame in frames if not unwanted(frame)))(burst)

    return [thinned(b) if b.is_uplink and from_s <= b.second < to_s else b for b in bursts]


def product(product_id):
    return lambda frame: frame.frame_type == 0 and apdu.product_id_of(frame.data) == product_id


def airmet_list(frame):
    return frame.frame_type == 14 and int.from_bytes(frame.data[:2]) >> 5 == 11


def test_our_own_long_run_keeps_every_interval(tmp_path, long):
    """E152, E220 and E5258 to E5301."""
    judgement = judged(write_bursts(tmp_path / "bursts.jsonl", long))
    assert violated(judgement) == {}
    prefixes = ("interval-", "crl-", "uat-status", "1090-status")
    timed = [each for each in judgement.findings if each.check.startswith(prefixes)]
    assert len(timed) == 22
    assert {each.verdict for each in timed} == {"passed"}
    assert finding(judgement, "mso-timing").verdict == "not checked"


@pytest.mark.parametrize(
    ("unwanted", "from_s", "to_s", "expected"),
    [
        (product(413), 50, 350, "interval-metar E220"),
        (airmet_list, 100, 250, "crl-interval-airmet E5261"),
        (airmet_list, 0, 630, "crl-interval-airmet E5261"),
        (airmet_list, 250, 630, "crl-interval-airmet E5261"),
    ],
)
def test_frames_that_are_left_out(tmp_path, long, unwanted, from_s, to_s, expected):
    assert caught(tmp_path, without(long, unwanted, from_s, to_s)) == {expected}


@pytest.mark.parametrize(
    "items",
    ["00", "01 188007", "01 194007"],
    ids=["omitted", "in another year", "without its text"],
)
def test_a_list_that_misnames_a_report_being_sent(tmp_path, long, items):
    def lists_airmets(burst):
        return burst.is_uplink and any(map(airmet_list, Uplink.from_bytes(burst.payload).frames))

    def misnamed(burst):
        frames = Uplink.from_bytes(burst.payload).frames
        wrong = InfoFrame(bytes.fromhex(f"01604b {items}"), 14)
        return holding(*(wrong if airmet_list(each) else each for each in frames))(burst)

    spoilt = changed(long, lists_airmets, misnamed, after_s=100)
    assert caught(tmp_path, spoilt) == {"crl-content-airmet E5260"}


def test_service_status_every_27_seconds(tmp_path, long):
    slow = [b for b in long if b.second < 100]
    status = [b for b in slow if (b.link, b.service) == ("1090", "service_status")]
    dropped = set(status) - set(status[::3])
    assert caught(tmp_path, [b for b in slow if b not in dropped]) == {"1090-status-interval E152"}
    slow = without(slow, lambda frame: frame.frame_type == 15, 15, 35)
    assert caught(tmp_path, slow) == {"uat-status-interval E152"}


def test_an_airports_notam_does_not_stand_in_for_a_listed_tfr(tmp_path, short):
    text = TextRecord(number=7, year=25, text="NOTAM-FDC KMEM")
    notam = TwgoProduct(product_id=8, time=Time.of(ISSUED), location="KMEM", texts=(text,))
    frames = InfoFrame(*codec.encode(notam)), InfoFrame(bytes.fromhex("01101401 198007"), 14)
    path = write_bursts(tmp_path / "bursts.jsonl", changed(short, uplink, holding(*frames)))
    assert "report 25/7 was not heard" in finding(judged(path), "crl-content-tfr").detail


def test_null_lists_that_stop_do_not_pass(tmp_path, long):
    spoilt = without([b for b in long if b.is_uplink], lambda f: f.frame_type == 14, 200, 630)
    judgement = judged(write_bursts(tmp_path / "bursts.jsonl", spoilt))
    assert finding(judgement, "crl-interval-sigmet").verdict == "not checked"
