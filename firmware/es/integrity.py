"""NIC on 1090 MHz: a position's type code, refined by supplement bits sent elsewhere."""

import functools
from typing import NamedTuple


class NicCode(NamedTuple):
    """`second` is supplement B in the air and C on the surface. Only version 2 has it."""

    type_code: int
    supplement: bool = False
    second: bool = False


# A track's NIC 6 promises 0.6 NM (FAA-E-3006B §3.2.1.1.1.4.1), the loosest of that NIC's codes.
_BAROMETRIC = {
    11: NicCode(9),
    10: NicCode(10),
    9: NicCode(11, True, True),
    8: NicCode(11),
    7: NicCode(12),
    6: NicCode(13, True, True),
    5: NicCode(14),
    4: NicCode(15),
    3: NicCode(16, True, True),
    2: NicCode(16),
    1: NicCode(17),
    0: NicCode(18),
}
_GEOMETRIC = {11: NicCode(20), 10: NicCode(21), 0: NicCode(22)}
_SURFACE = {11: NicCode(5), 10: NicCode(6), 9: NicCode(7, True), 8: NicCode(7), 0: NicCode(8)}
_SURFACE_V2 = {**_SURFACE, 7: NicCode(8, True, True), 6: NicCode(8, False, True)}

_NIC_V2 = {
    code: nic for table in (_BAROMETRIC, _GEOMETRIC, _SURFACE_V2) for nic, code in table.items()
} | {NicCode(8, True, False): 6}
_NIC_V1 = {
    code[:2]: nic for table in (_BAROMETRIC, _GEOMETRIC, _SURFACE) for nic, code in table.items()
}
# Table 2-188 of DO-260A Change 1 goes by what version 0 promises, which for type 16 is 10 NM.
_NIC_V0 = {code: nic for (code, supplement), nic in _NIC_V1.items() if not supplement}
_NIC_V0 |= {13: 6, 16: 1}
_LEAST_NIC = _NIC_V0 | {16: 2}


def airborne_code(nic: int, *, geometric: bool) -> NicCode:
    """With a geometric altitude, a NIC below 10 has no code and goes out as 0."""
    return _GEOMETRIC.get(nic, _GEOMETRIC[0]) if geometric else _BAROMETRIC[nic]


def surface_code(nic: int, *, has_supplement_c: bool) -> NicCode:
    """A NIC that has no code goes out as 0."""
    return (_SURFACE_V2 if has_supplement_c else _SURFACE).get(nic, _SURFACE[0])


@functools.cache
def nic_of(type_code: int, version: int, supplement: bool, second: bool) -> int:
    """Supplements that make no code read as the least that the type code allows."""
    if version == 0:
        return _NIC_V0[type_code]
    if version == 1:
        return _NIC_V1.get((type_code, supplement), _LEAST_NIC[type_code])
    return _NIC_V2.get(NicCode(type_code, supplement, second), _LEAST_NIC[type_code])


def version_0_quality(type_code: int) -> tuple[int, int]:
    """The NACp and SIL that Table 2-188 infers, since version 0 sends neither."""
    nic = _NIC_V0[type_code]
    return nic, 2 if nic else 0
