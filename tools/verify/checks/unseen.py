"""Lists the requirements that no signal or log can verify, so that the report omits none."""

from collections.abc import Iterator

from tools.verify.evidence import Evidence
from tools.verify.findings import Finding, Rule

SPECTRUM = Rule("spectrum", "E3198, E204, E206", "UAT keeps to its spectrum mask and eye opening")

_INSIDE = "this happens inside the station"
_SOURCE = "this needs the data that the station was given"
_POWER = "this needs calibrated power, and the site's surroundings"
_OTHERS = (
    (Rule("silence", "E078", "An offline station is silent"), "its mode is not on the air"),
    (Rule("key-down", "E187", "A failure does not block the channel"), "this needs a failure"),
    (Rule("reception", "E079, E3244, E088, E188, E189, E190", "ADS-B is received"), _INSIDE),
    (
        Rule("counts", "E109, E110, E111, E112, E113, E114, E115, E116", "Messages are counted"),
        _INSIDE,
    ),
    (Rule("extrapolation", "E085, E090, E3204", "Positions are extrapolated"), _SOURCE),
    (Rule("latency", "E091, E094, E158, E216", "Data leaves in time, or is discarded"), _SOURCE),
    (Rule("update-interval", "E191, E192, E193", "Each target is updated in time"), _SOURCE),
    (Rule("fisb-integrity", "E215, E217, E3256", "Products go out whole and unchanged"), _SOURCE),
    (Rule("nexrad-age", "E5254, E5256", "NEXRAD is sent soon after its epoch"), _SOURCE),
    (Rule("icing-runs", "E5305, E5306", "Icing is run-encoded as configured"), _SOURCE),
    (Rule("notam-years", "E5308", "NOTAM graphics give their year where it applies"), _SOURCE),
    (
        Rule("optional-products", "E221", "Optional products keep their intervals"),
        "they have no published product ids",
    ),
    (Rule("availability", "E186, E218", "The service is available"), "this takes months"),
    (
        Rule("outage-notice", "E219", "An outage is announced within 30 s"),
        "the air does not show when an outage began",
    ),
    (
        Rule("1090-pulses", "E195", "Pulses have DO-260B's shape and spectrum"),
        "this needs DO-260B's limits, and far more than 2.4 MHz of bandwidth",
    ),
    (
        Rule("1090-victims", "E197, E198, E199, E200, E201, E202, E203", "Radars are protected"),
        _POWER,
    ),
    (Rule("uat-power", "E207, E208", "Uplinks are strong enough, and under +58 dBm"), _POWER),
)


def check(evidence: Evidence) -> Iterator[Finding]:
    widths = [
        f"; on {spectrum.link.upper()}, 99 % of the power seen is within "
        f"{spectrum.occupied_hz / 1e6:.2f} MHz"
        for probe in evidence.probes.values()
        if (spectrum := probe.spectrum())
    ]
    reason = "this needs DO-282B's limits, and a spectrum analyser's span"
    yield SPECTRUM.not_checked(reason + "".join(widths))
    yield from (rule.not_checked(reason) for rule, reason in _OTHERS)
