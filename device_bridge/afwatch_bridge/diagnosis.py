"""Turns what Bluetooth reports into words that are safe to show, and into remedies."""

from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError
from bleak.exc import BleakBluetoothNotAvailableReason as Reason

from afwatch_bridge.errors import AfwatchError

_REMEDIES = {
    "no_adapter": (
        "no Bluetooth adapter was found: plug one in, or run the bridge on a machine with one"
    ),
    "no_ble": "the adapter lacks Bluetooth Low Energy: use one of 4.0 or later",
    "powered_off": (
        "Bluetooth is turned off: turn it on (on Linux, `rfkill unblock bluetooth` and "
        "`bluetoothctl power on`)"
    ),
    "denied": (
        "no permission to use Bluetooth. On Linux, join the `bluetooth` group and log in again; "
        "on macOS, allow your terminal under Privacy & Security > Bluetooth. In a container "
        "AppArmor denies D-Bus: run the bridge on the host"
    ),
    "no_bluez": (
        "the Bluetooth service is not running, so there is no adapter: install BlueZ and run "
        "`sudo systemctl enable --now bluetooth`. In a container, run the bridge on the host "
        "instead"
    ),
}
_BY_BLEAK_REASON = {
    Reason.NO_BLUETOOTH: "no_adapter",
    Reason.NO_BLE_CENTRAL_ROLE: "no_ble",
    Reason.POWERED_OFF: "powered_off",
    Reason.DENIED_BY_USER: "denied",
    Reason.DENIED_BY_SYSTEM: "denied",
    Reason.DENIED_BY_UNKNOWN: "denied",
}
_BY_DBUS_ERROR = {
    "AccessDenied": "denied",
    "NotAuthorized": "denied",
    "ServiceUnknown": "no_bluez",
    "NameHasNoOwner": "no_bluez",
    "NoSuchUnit": "no_bluez",
    "TimedOut": "no_bluez",
    "NotReady": "powered_off",
}


class BluetoothError(AfwatchError):
    """This machine's Bluetooth cannot be used."""

    reason = "bluetooth_failed"


def diagnose(error: Exception) -> BluetoothError:
    """The reason and the remedy for whatever a system's backend raised."""
    if reason := _reason(error):
        return BluetoothError(_REMEDIES[reason], reason=reason)
    return BluetoothError(f"Bluetooth failed ({describe(error)}): turn it off and on again")


def printable(text: str) -> str:
    """Anyone in range chooses a device's name, so it must not reach a terminal as it came."""
    return "".join(c if c.isprintable() else "?" for c in text.strip("\0 ")[:100])


def describe(error: BaseException) -> str:
    if isinstance(error, TimeoutError):
        return "no answer in time"
    return printable(str(error)) or type(error).__name__


def _reason(error: Exception) -> str | None:
    if isinstance(error, BleakBluetoothNotAvailableError) and error.reason in _BY_BLEAK_REASON:
        return _BY_BLEAK_REASON[error.reason]
    # bleak wraps some errors of D-Bus, and passes on those of the bus's greeting as they are.
    name = error.dbus_error if isinstance(error, BleakDBusError) else getattr(error, "type", "")
    if known := _BY_DBUS_ERROR.get(str(name).rpartition(".")[2]):
        return known
    if isinstance(error, PermissionError):
        return "denied"
    if isinstance(error, FileNotFoundError | ConnectionError):
        return "no_bluez"
    return None
