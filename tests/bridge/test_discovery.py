import pytest

from afwatch_bridge.discovery import (
    BluetoothError,
    SeveralStrapsError,
    Strap,
    check_bluetooth,
    choose,
)
from tests.support.fake_strap import FakeBluez

UUID = "243E23AE-4A99-406C-B317-18F1BD7B4CBE"
STRAPS = [
    Strap(name, address, -60, False, None)
    for name, address in [
        ("Polar H10", "A0:9E:1A:00:00:01"),
        ("Polar H10 B2", UUID),
        ("HRM-Dual", "C0:00:00:00:00:03"),
        ("HRM-Dual", "C0:00:00:00:00:04"),
    ]
]


@pytest.mark.parametrize(
    ("wanted", "index"),
    [("a0-9e-1a-00-00-01", 0), ("polar h10", 0), (UUID.lower(), 1), ("b2", 1), (" B2 ", 1)],
)
def test_a_strap_is_named_by_address_uuid_name_or_part(wanted, index):
    assert choose(STRAPS, wanted) is STRAPS[index]


@pytest.mark.parametrize("wanted", [None, "", "polar", "HRM-Dual"])
def test_what_fits_several_straps_is_refused(wanted):
    with pytest.raises(SeveralStrapsError) as caught:
        choose(STRAPS, wanted)
    assert caught.value.reason == "several_straps"


def test_the_only_strap_is_not_taken_when_another_was_named():
    assert choose(STRAPS[:1], "Garmin") is None


@pytest.mark.parametrize(
    ("machine", "reason", "advice"),
    [
        ({"adapter": False}, "no_adapter", "no Bluetooth adapter"),
        ({"running": False}, "no_bluez", "systemctl enable --now bluetooth"),
        ({"rules": '<deny send_destination="org.bluez"/>'}, "denied", "join the `bluetooth` group"),
    ],
)
async def test_each_unusable_machine_gets_its_remedy(
    tmp_path, monkeypatch, machine, reason, advice
):
    with FakeBluez(tmp_path, **machine) as bluez:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", bluez.address)
        with pytest.raises(BluetoothError, match=advice) as caught:
            await check_bluetooth()
    assert caught.value.reason == reason


async def test_no_bus_at_all(tmp_path, monkeypatch):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path / 'absent'}")
    with pytest.raises(BluetoothError, match="not running"):
        await check_bluetooth()


async def test_the_check_passes_only_while_the_adapter_is_on(bluez):
    await check_bluetooth()
    bluez.power(False)
    with pytest.raises(BluetoothError, match="turned off"):
        for _ in range(100):
            await check_bluetooth()
