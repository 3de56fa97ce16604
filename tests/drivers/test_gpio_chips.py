from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest

from drivers import gpio_chips

gpiod = pytest.importorskip("gpiod")


@pytest.fixture
def devices(tmp_path, monkeypatch):
    monkeypatch.setattr(gpio_chips, "_DEVICES", tmp_path)
    return tmp_path


def test_a_chip_is_found_by_label_whatever_its_number(devices, monkeypatch):
    def chip(path):
        info = gpiod.ChipInfo(name=Path(path).name, label=Path(path).read_text(), num_lines=54)
        return nullcontext(SimpleNamespace(get_info=lambda: info))

    monkeypatch.setattr(gpiod, "Chip", chip)
    (devices / "gpiochip0").write_text("gpio-brcmstb")
    (devices / "gpiochip4").write_text("pinctrl-rp1")
    assert gpio_chips.find_chip("pinctrl-rp1") == str(devices / "gpiochip4")
    with pytest.raises(OSError, match="found gpio-brcmstb, pinctrl-rp1"):
        gpio_chips.find_chip("pinctrl-bcm2711")


def test_a_device_that_gpiod_cannot_open_is_listed_with_the_cause(devices):
    (devices / "gpiochip0").touch()
    with pytest.raises(OSError, match=r"found .*gpiochip0 \(\w"):
        gpio_chips.find_chip("pinctrl-rp1")
