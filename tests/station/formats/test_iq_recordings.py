"""I/Q as people record it: any format, rate and container gives the same messages."""

import io
import json
import struct
import tarfile
import wave
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from firmware.es.modulator import modulate
from firmware.link import Link
from firmware.uat import modulator as uat
from station.cli import main
from station.formats.iq_names import Named, read_name
from station.formats.resampling import Resampler
from tests.support import capture, skymast
from tools.air import open_air

SQUITTER = "8D4840D6202CC371C32CE0576098"
LINE = f"*{SQUITTER};\n"
BASIC = bytes.fromhex("00a66ef135445d525a0c0519119021204800")
STORED = {
    "cu8": ("u1", 127, 128),
    "ci8": ("i1", 127, 0),
    "ci16_le": ("<i2", 32767, 0),
    "ci16_be": (">i2", 32767, 0),
    "cu16_le": ("<u2", 32767, 32768),
    "ci32_le": ("<i4", 2**31 - 1, 0),
    "cf32_le": ("<f4", 1, 0),
    "cf64_le": ("<f8", 1, 0),
}


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def noisy(signal):
    return signal + np.random.default_rng(1).normal(0, 0.01, 2 * len(signal)).view(complex)


def squitter(rate_hz=2.4e6):
    """Rectangular pulses from the standard's timing, where our modulator has no such rate."""
    if rate_hz in (2e6, 2.4e6):
        return noisy(np.pad(0.6 * modulate(bytes.fromhex(SQUITTER), 0.3, rate_hz), 3000))
    bits = np.unpackbits(np.frombuffer(bytes.fromhex(SQUITTER), np.uint8))
    chips = np.r_[[1, 0, 1, 0, 0, 0, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0], np.c_[bits, 1 - bits].flat]
    edges = np.arange(round(121e-6 * rate_hz)) * 2e6 / rate_hz
    area = np.interp(edges, np.arange(len(chips) + 1), np.r_[0, chips.cumsum()])
    return noisy(np.pad(0.6 * np.diff(area) * rate_hz / 2e6, 3000).astype(complex))


def stored(samples, datatype):
    dtype, scale, zero = STORED[datatype]
    parts = samples.astype(complex).view(float) * scale + zero
    return (parts if "f" in dtype else parts.round()).astype(dtype).tobytes()


def saved(path, data):
    path.write_bytes(data)
    return path


def wav(rate_hz, width=2, channels=2):
    """Written by Python's own module."""
    data = stored(squitter(rate_hz), {1: "cu8", 2: "ci16_le"}.get(width, "ci32_le"))
    if width == 3:
        data = np.frombuffer(data, np.uint8).reshape(-1, 4)[:, 1:].tobytes()
    with wave.open(result := io.BytesIO(), "wb") as file:
        file.setparams((channels, width, rate_hz, 0, "NONE", ""))
        file.writeframes(data)
    return result.getvalue()


def sigmf(folder, samples, datatype, rate_hz, **first):
    saved(folder / "a.sigmf-data", stored(samples, datatype))
    captures = [{f"core:{key}": value for key, value in first.items()}]
    stated = {"core:datatype": datatype, "core:sample_rate": rate_hz}
    text = json.dumps({"global": stated, "captures": captures})
    return saved(folder / "a.sigmf-meta", text.encode())


@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("gqrx_20230806_151838_1090000000_8000000_fc.raw", Named("cf32_le", 8e6, 1090e6)),
        ("SDRSharp_20170312_060959Z_978000kHz_IQ.wav", Named(frequency_hz=978e6)),
        ("baseband_1090000000Hz_12-05-33_01-02-2024.wav", Named(frequency_hz=1090e6)),
        ("g001_1090M_2048k.cu8", Named("cu8", 2.048e6, 1090e6)),
        ("hackrf_978MHz_10M.CS8.gz", Named("ci8", 10e6, 978e6)),
        ("uat-2083334.sc16", Named("ci16_le", 2_083_334, link=Link.UAT)),
        ("adsb_2.4MSps.cfile", Named("cf32_le", 2.4e6)),
        ("1090_cs16_2p5msps.bin", Named("ci16_le", 2.5e6, link=Link.ES)),
        ("mast_5m_12252024_10s.bin", Named()),
        ("test_1641427457780.iq", Named()),
    ],
)
def test_a_name_gives_what_it_says_and_no_more(name, named):
    assert read_name(Path(name)) == named


@pytest.mark.parametrize(
    ("name", "datatype", "rate_hz"),
    [
        ("a.cs8", "ci8", 2.4e6),
        ("a.cs16", "ci16_le", 2.4e6),
        ("a.cf32", "cf32_le", 2.4e6),
        ("a_2msps.cu8", "cu8", 2e6),
        ("a_2048k.cu8", "cu8", 2.048e6),
        ("a_3141593sps.cs16", "ci16_le", 3_141_593),
        ("a_20Msps.cs8", "ci8", 20e6),
        ("gqrx_20240101_120000_1090000000_6000000_fc.raw", "cf32_le", 6e6),
    ],
)
def test_raw_samples_are_read_as_their_name_says(tmp_path, name, datatype, rate_hz):
    path = saved(tmp_path / name, stored(squitter(rate_hz), datatype))
    assert run("receive", "--link", "1090", path).output == LINE
    assert json.loads(run("decode", "--link", "1090", path).output)["address_hex"] == "4840d6"


def test_options_override_a_name(tmp_path):
    path = saved(tmp_path / "1090_8Msps.cs16", stored(squitter(), "cu8"))
    assert run("receive", "--format", "cu8", "--rate", "2.4e6", path).output == LINE


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_wav_is_known_by_its_header(tmp_path, width):
    data = wav(2_500_000, width) + b"LIST\1\0\0\0x"
    assert run("receive", saved(tmp_path / "x_1090000kHz_IQ.bin", data)).output == LINE


def test_rf64_with_a_centre_frequency_is_read(tmp_path):
    plain = wav(4_000_000)
    ds64 = b"ds64" + struct.pack("<IQQQI", 28, 0, len(plain) - 44, 0, 0)
    auxi = b"auxi" + struct.pack("<I32xI", 36, 1_090_000_000)
    data = b"RF64\xff\xff\xff\xffWAVE" + ds64 + plain[12:36] + auxi + b"data\xff\xff\xff\xff"
    assert run("receive", saved(tmp_path / "a.wav", data + plain[44:])).output == LINE


@pytest.mark.slow
def test_wav_may_be_piped():
    result = skymast("receive", "--link", "1090", "-", input=wav(3_000_000), text=False)
    assert (result.stdout, result.stderr) == (LINE.encode(), b"")


@pytest.mark.parametrize(
    ("data", "found", "cause"),
    [
        (wav(2_400_000)[:-400], LINE, "is cut off"),
        (wav(2_400_000)[:30], "", "header is damaged"),
        (wav(2_400_000, channels=1), "", "not audio"),
    ],
    ids=["samples", "header", "audio"],
)
def test_a_bad_wav_is_reported(tmp_path, data, found, cause):
    result = run("receive", saved(tmp_path / "1090.wav", data))
    assert (result.exit_code, result.stdout) == (2, found)
    assert cause in result.stderr


@pytest.mark.parametrize("datatype", STORED)
def test_a_sigmf_archive_of_any_complex_type_is_read(tmp_path, datatype):
    meta = sigmf(tmp_path, squitter(), datatype, 2.4e6, frequency=1090e6)
    with tarfile.open(tmp_path / "b.sigmf", "w") as archive:
        for path in (meta.with_suffix(".sigmf-data"), meta):
            archive.add(path, f"b/{path.name}")
    assert run("receive", tmp_path / "b.sigmf").output == LINE


@pytest.mark.parametrize(
    ("rate_hz", "offset_hz"), [(2e6, 0), (2.4e6, 250e3), (1e9 / 480, -300e3), (10e6, -3e6)]
)
def test_uat_off_centre_at_any_rate_keeps_its_time(tmp_path, rate_hz, offset_hz):
    burst = 0.6 * uat.modulate(BASIC)
    # The burst's phase and amplitude, interpolated, with its first sync bit at 20 ms.
    at = (np.arange(int(0.021 * rate_hz)) / rate_hz - 0.02) * 1e9 / 480 + uat.LEAD_SAMPLES
    phase, level = (
        np.interp(at, np.arange(len(burst)), part, 0, 0)
        for part in (np.unwrap(np.angle(burst)), abs(burst))
    )
    samples = level * np.exp(1j * (phase + 2 * np.pi * offset_hz / rate_hz * np.arange(len(at))))
    when = {"frequency": 978e6 - offset_hz, "datetime": "2025-06-15T15:06:40Z"}
    [heard] = open_air(sigmf(tmp_path, noisy(samples), "ci16_le", rate_hz, **when)).receptions(None)
    assert heard.payload == BASIC
    assert heard.time_ns - 1_750_000_000 * 10**9 == pytest.approx(20_000_000, abs=50)


@pytest.mark.parametrize(
    "ratio", [Fraction(25, 24), Fraction(3, 25), Fraction(3125, 3072)], ids=str
)
def test_a_tone_is_resampled_exactly_however_the_stream_is_cut(ratio):
    turns = 0.3 * min(1, ratio)
    tone = np.exp(2j * np.pi * (turns - 0.01) * np.arange(120_000)).astype(np.complex64)
    resampler, cuts = Resampler(ratio, 0.01), np.random.default_rng(2).integers(0, len(tone), 9)
    pieces = [resampler.feed(each) for each in np.split(tone, np.sort(cuts))]
    result = np.concatenate([*pieces, resampler.finish()])
    assert len(result) == np.ceil(len(tone) * ratio)
    expected = np.exp(2j * np.pi * float(turns / ratio) * np.arange(len(result)))
    assert abs(result - expected)[200:-200].max() < 1e-3


def test_what_is_beyond_the_new_band_does_not_fold_into_it():
    tone = np.exp(2j * np.pi * 0.14 * np.arange(70_000)).astype(np.complex64)
    assert abs(Resampler(Fraction(1, 4)).feed(tone))[200:].max() < 1e-3


@pytest.mark.parametrize(
    "command", ["receive", "decode", "monitor --summary", "verify --no-report"]
)
@pytest.mark.parametrize(
    ("datatype", "rate_hz", "advice"),
    [
        ("ci16_le", 2.4e6, "try --format cs16"),
        ("ci8", 2.4e6, "try --format cs8"),
        ("cf32_le", 2.4e6, "try --format cf32"),
        ("cu8", 8e6, "try --rate"),
    ],
)
def test_when_nothing_decodes_the_assumptions_are_named(
    tmp_path, command, datatype, rate_hz, advice
):
    path = saved(tmp_path / "a.bin", stored(squitter(rate_hz), datatype))
    result = run(*command.split(), "--link", "1090", path)
    assert (result.exit_code, result.stdout) == (2, "")
    assert "read as cu8 (assumed) at 2400000 samples a second (assumed)" in result.stderr
    assert advice in result.stderr


def test_plain_noise_is_no_error(tmp_path):
    result = run("receive", saved(tmp_path / "uat.cu8", stored(noisy(np.zeros(90_000)), "cu8")))
    assert (result.exit_code, result.stdout) == (0, "")
    assert "plain noise" in result.stderr


def test_the_off_air_capture_is_read_by_its_name():
    result = run("receive", "--link", "1090", capture("1090/off-air-2msps.cu8"))
    assert len(result.stdout.splitlines()) >= 373
