import ctypes
import subprocess
from contextlib import closing
from pathlib import Path

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.soapy import library
from drivers.soapy.device import END_BURST, HAS_TIME, Code, Device, Direction
from drivers.soapy.library import RELEASERS, SIGNATURES, Kwargs, Range, SoapyError
from drivers.soapy.settings import DeviceSettings, module_of
from tests.drivers.native import compile_library

# Reduces a C type to what matters in a call: its kind and size, and those of what it points to.
SHAPES = """
#include <SoapySDR/Device.h>
#include <cstddef>
#include <type_traits>
template <class T> struct S { using t = T; };
template <class T> using Shape = typename S<std::remove_cv_t<T>>::t;
template <class T> struct S<T *> { using t = Shape<T> *; };
template <> struct S<SoapySDRDevice> { using t = void; };
template <> struct S<SoapySDRStream> { using t = void; };
template <class R, class... A> struct S<R(A...)> { using t = Shape<R>(Shape<A>...); };
"""
C_TYPES = {
    None: "void",
    ctypes.c_bool: "bool",
    ctypes.c_char: "char",
    ctypes.c_int: "int",
    ctypes.c_double: "double",
    ctypes.c_size_t: "size_t",
    ctypes.c_longlong: "long long",
    ctypes.c_long: "long",
    ctypes.c_char_p: "char *",
    ctypes.c_void_p: "void *",
    Range: "SoapySDRRange",
    Kwargs: "SoapySDRKwargs",
}
# Where the two have one size, ctypes makes them one type.
LONG_LONG = "template <> struct S<long long> { using t = long; };"


def c_type(kind):
    return C_TYPES.get(kind) or c_type(kind._type_) + " *"


def compile_claims(folder, claims):
    alias = LONG_LONG if ctypes.c_longlong is ctypes.c_long else ""
    source = folder / "claims.cpp"
    source.write_text(SHAPES + alias + "".join(f"\nstatic_assert({c});" for c in claims))
    compile_library(source, folder / "claims.so", header="SoapySDR/Version.h")


def signature_claim(name, result, *parameters):
    declared = f"{c_type(result)} ({', '.join(map(c_type, parameters))})"
    return f"std::is_same_v<Shape<decltype({name})>, {declared}>"


@pytest.mark.slow
def test_every_signature_layout_and_constant_is_that_of_the_installed_headers(tmp_path):
    claims = [signature_claim(f"SoapySDRDevice_{n}", *types) for n, types in SIGNATURES.items()]
    claims += [signature_claim(name, None, *types) for name, types in RELEASERS.items()]
    for record in (Range, Kwargs):
        claims.append(f"sizeof({c_type(record)}) == {ctypes.sizeof(record)}")
        claims += [
            f"offsetof({c_type(record)}, {name}) == {getattr(record, name).offset}"
            for name, _ in record._fields_
        ]
    constants = {"END_BURST": END_BURST, "HAS_TIME": HAS_TIME}
    constants |= {member.name: member.value for member in (*Code, *Direction)}
    claims += [f"SOAPY_SDR_{name} == {value}" for name, value in constants.items()]
    compile_claims(tmp_path, claims)


@pytest.mark.slow
def test_the_comparison_with_the_headers_notices_a_wrong_result_type(tmp_path):
    wrong = signature_claim(
        "SoapySDRDevice_getHardwareTime", ctypes.c_int, ctypes.c_void_p, ctypes.c_char_p
    )
    with pytest.raises(subprocess.CalledProcessError):
        compile_claims(tmp_path, [wrong])


@pytest.mark.slow
def test_an_unchecked_abi_is_refused(tmp_path):
    source = tmp_path / "old.cpp"
    source.write_text('extern "C" const char *SoapySDR_getABIVersion() { return "0.7"; }')
    path = compile_library(source, tmp_path / "libold.so", header="stddef.h")
    with pytest.raises(SoapyError, match=r"ABI 0\.7 is not supported; install SoapySDR 0\.8"):
        library.load(str(path))


@pytest.mark.slow
def test_no_module_but_the_loopback_is_loaded(bench):
    Device("driver=loopback", Direction.RX).close()
    mapped = Path("/proc/self/maps").read_text()
    assert "libloopback.so" in mapped
    assert "SoapySDR/modules" not in mapped


@pytest.mark.slow
def test_a_driver_that_is_not_installed_is_named_with_its_package(bench):
    with pytest.raises(SoapyError, match=r"apt install soapysdr0\.8-module-absent"):
        Device("driver=absent", Direction.RX)


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    ["", "serial=a", "driver=", "a=1\0,driver=loopback"],
    ids=["empty", "serial only", "empty driver", "driver after NUL"],
)
def test_nothing_is_opened_without_a_named_driver(bench, arguments):
    with pytest.raises(SoapyError, match="no SoapySDR driver is named"):
        Device(arguments, Direction.RX)
    assert bench.get("openings") == 0


@pytest.mark.slow
def test_the_driver_is_read_from_the_arguments_as_soapysdr_reads_it(bench):
    soapy = ctypes.CDLL(ctypes.util.find_library("SoapySDR"))
    soapy.SoapySDRKwargs_fromString.restype = Kwargs
    soapy.SoapySDRKwargs_get.restype = ctypes.c_char_p

    @given(st.lists(st.sampled_from(["driver", "driver=", "=", ",", " ", "x"])).map("".join))
    def agree(arguments):
        parsed = soapy.SoapySDRKwargs_fromString(arguments.encode())
        expected = soapy.SoapySDRKwargs_get(ctypes.byref(parsed), b"driver") or b""
        assert module_of(arguments) == expected.decode()

    agree()


@pytest.mark.slow
def test_an_exception_in_a_module_is_not_taken_for_a_result(bench):
    with closing(Device("driver=loopback", Direction.RX)) as device:
        bench.set(unplugged=1)
        for question in (device.latches_pps, device.time_ns):
            with pytest.raises(SoapyError) as caught:
                question()
            assert str(caught.value) == "usb transfer failed: ?[1mno device"
    assert bench.get("open") == 0


@pytest.mark.parametrize(
    "text",
    ["driver=a\n", "driver=\0", "driver=é", "x" * 401],
    ids=["newline", "NUL", "not ASCII", "too long"],
)
def test_device_arguments_are_one_short_line(text):
    with pytest.raises(msgspec.ValidationError, match="device"):
        msgspec.convert({"device": text}, DeviceSettings)
