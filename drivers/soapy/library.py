"""Loads libSoapySDR, declares the functions that we call, and turns their errors into ours."""

import ctypes
from contextlib import suppress
from ctypes import (
    POINTER,
    c_bool,
    c_char,
    c_char_p,
    c_double,
    c_int,
    c_long,
    c_longlong,
    c_size_t,
    c_void_p,
)
from ctypes.util import find_library
from functools import cache
from pathlib import Path
from typing import Any

# Debian's 0.8.1 and the development branch of 2025, whose headers declare the functions below
# alike. Another ABI may not: a wrong signature corrupts memory and raises nothing.
CHECKED_ABIS = ("0.8", "0.8-3")

# The Debian package brings this, because the system's may not know the RTL-SDR Blog V4.
_OWN_LIBRTLSDR = Path(__file__).parents[2] / "librtlsdr/librtlsdr.so.0"


class SoapyError(Exception):
    """The library or a device refused. The text is one printable line."""


class Range(ctypes.Structure):
    _fields_ = (("minimum", c_double), ("maximum", c_double), ("step", c_double))


class Kwargs(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("vals", POINTER(c_char_p)))


_CHANNEL = (c_void_p, c_int, c_size_t)  # device, direction, channel
_STREAM = (c_void_p, c_void_p)  # device, stream
_BUFFERS = (POINTER(c_void_p), c_size_t, POINTER(c_int))  # buffers, elements, flags

# Each SoapySDRDevice_ function's result, then its parameters.
SIGNATURES: dict[str, tuple[Any, ...]] = {
    "lastStatus": (c_int,),
    "lastError": (c_char_p,),
    "makeStrArgs": (c_void_p, c_char_p),
    "unmake": (c_int, c_void_p),
    "enumerateStrArgs": (POINTER(Kwargs), c_char_p, POINTER(c_size_t)),
    "getHardwareKey": (POINTER(c_char), c_void_p),
    "getNumChannels": (c_size_t, c_void_p, c_int),
    "setAntenna": (c_int, *_CHANNEL, c_char_p),
    "hasFrequencyCorrection": (c_bool, *_CHANNEL),
    "setFrequencyCorrection": (c_int, *_CHANNEL, c_double),
    "hasGainMode": (c_bool, *_CHANNEL),
    "setGainMode": (c_int, *_CHANNEL, c_bool),
    "setGain": (c_int, *_CHANNEL, c_double),
    "setGainElement": (c_int, *_CHANNEL, c_char_p, c_double),
    "getGainRange": (Range, *_CHANNEL),
    "setFrequency": (c_int, *_CHANNEL, c_double, POINTER(Kwargs)),
    "getFrequency": (c_double, *_CHANNEL),
    "setSampleRate": (c_int, *_CHANNEL, c_double),
    "getSampleRate": (c_double, *_CHANNEL),
    "setBandwidth": (c_int, *_CHANNEL, c_double),
    "getMasterClockRate": (c_double, c_void_p),
    "setClockSource": (c_int, c_void_p, c_char_p),
    "setTimeSource": (c_int, c_void_p, c_char_p),
    "hasHardwareTime": (c_bool, c_void_p, c_char_p),
    "getHardwareTime": (c_longlong, c_void_p, c_char_p),
    "setupStream": (
        c_void_p,
        c_void_p,
        c_int,
        c_char_p,
        POINTER(c_size_t),
        c_size_t,
        POINTER(Kwargs),
    ),
    "closeStream": (c_int, *_STREAM),
    "activateStream": (c_int, *_STREAM, c_int, c_longlong, c_size_t),
    "deactivateStream": (c_int, *_STREAM, c_int, c_longlong),
    "readStream": (c_int, *_STREAM, *_BUFFERS, POINTER(c_longlong), c_long),
    "writeStream": (c_int, *_STREAM, *_BUFFERS, c_longlong, c_long),
    "readStreamStatus": (
        c_int,
        *_STREAM,
        POINTER(c_size_t),
        POINTER(c_int),
        POINTER(c_longlong),
        c_long,
    ),
}
# These free what the functions above return.
RELEASERS: dict[str, tuple[Any, ...]] = {
    "SoapySDR_free": (c_void_p,),
    "SoapySDRKwargsList_clear": (POINTER(Kwargs), c_size_t),
}
_NEVER_WAIT = ("lastStatus", "lastError")


def call(name: str, *arguments: object) -> Any:
    """Call SoapySDRDevice_`name`, without the GIL.

    A result cannot show that a module threw: a failed `hasHardwareTime` gives true, and a failed
    `getHardwareTime` gives -1. Only the thread's last status does.
    """
    functions = _functions()
    result = functions[name](*arguments)
    if functions["lastStatus"]():
        words = functions["lastError"]().decode(errors="replace").split()
        raise SoapyError("".join(c if c.isprintable() else "?" for c in " ".join(words)[:200]))
    return result


def call_for_text(name: str, *arguments: object) -> str:
    text = call(name, *arguments)
    try:
        return ctypes.string_at(text).decode(errors="replace")
    finally:
        _functions()["SoapySDR_free"](text)


def find_devices(arguments: str) -> list[dict[str, str]]:
    """What the named driver says of each device that matches, such as its USB product name."""
    count = c_size_t()
    found = call("enumerateStrArgs", arguments.encode(), ctypes.byref(count))
    try:
        return [
            {each.keys[n].decode(): each.vals[n].decode(errors="replace") for n in range(each.size)}
            for each in found[: count.value]
        ]
    finally:
        _functions()["SoapySDRKwargsList_clear"](found, count)


def load(path: str) -> dict[str, Any]:
    """Return the functions of the library at `path`, if its ABI is one that we have checked."""
    library = ctypes.CDLL(path)
    library.SoapySDR_getABIVersion.restype = c_char_p
    abi = library.SoapySDR_getABIVersion().decode()
    if abi not in CHECKED_ABIS:
        raise SoapyError(f"SoapySDR's ABI {abi} is not supported; install SoapySDR 0.8")
    # To give up the GIL for a trivial call would cost a busy process 5 ms in getting it back.
    holding_gil = ctypes.PyDLL(path)
    functions = {}
    for name, (result, *parameters) in SIGNATURES.items():
        function = (holding_gil if name in _NEVER_WAIT else library)[f"SoapySDRDevice_{name}"]
        function.restype, function.argtypes = result, parameters
        functions[name] = function
    for name, types in RELEASERS.items():
        function = functions[name] = holding_gil[name]
        function.restype, function.argtypes = None, types
    return functions


@cache
def _functions() -> dict[str, Any]:
    with suppress(OSError):
        ctypes.CDLL(str(_OWN_LIBRTLSDR))  # the loader then gives this one to SoapySDR's module
    try:
        return load("libSoapySDR.so.0.8")
    except OSError:
        path = find_library("SoapySDR")
    try:
        return load(path or "libSoapySDR.so")
    except OSError:
        raise SoapyError("SoapySDR is not installed; run `apt install libsoapysdr0.8`") from None
