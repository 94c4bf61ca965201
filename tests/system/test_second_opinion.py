"""ECG on demand, from a fake H10 through bleak, the broker and the real service."""

import asyncio
import math
import time
from itertools import pairwise

import numpy as np
import pytest
import wfdb

from afwatch.evaluation.ecg_strips import leads, rhythm_changes
from afwatch_bridge import ecg, link
from afwatch_bridge.bridge import run_bridge
from afwatch_bridge.broker import Broker
from tests.support.bridging import SetClock, running, until
from tests.support.fake_strap import bluez, h10_ecg  # noqa: F401
from tests.support.processes import run_afwatch
from tests.support.service import Service

FRAME = 73


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """With a login for each bridge, so that the broker's rules are in force."""
    service = Service(tmp_path_factory.mktemp("service"))
    service.logins = {
        name: run_afwatch("access", "bridge", name, "--data-dir", service.data_dir).stdout.strip()
        for name in ("anna", "ben")
    }
    with service:
        yield service


@pytest.fixture
def strap(bluez, monkeypatch):  # noqa: F811
    monkeypatch.setattr(link, "SILENT_S", 300)
    monkeypatch.setattr(ecg, "SILENT_S", 300)
    return bluez.add_strap()


def bridging(service, subject, strap, tmp_path, clock=None):
    broker = Broker.parse(service.broker_url.replace("//", f"//{service.logins[subject]}@"))
    options = {"strap": strap.address, "ecg": "on_demand", "clock": clock}
    return running(run_bridge(broker, "afwatch", subject, tmp_path / "spool", **options))


def offers_ecg(service, subject):
    return until(lambda: (service.subject(subject).get("device") or {}).get("ecg_mode"))


async def test_af_in_a_real_ecg_gives_its_alert_an_agreeing_strip(service, strap, data, tmp_path):
    record = data / "mitdb" / "201"
    starts_s, rhythms = rhythm_changes(record)
    onset_s = round(max(starts_s[np.array(rhythms) == "(AFIB"]))
    seconds = range(onset_s - 60, onset_s + 130)
    marks = wfdb.rdann(str(record), "atr")
    beats_s = marks.sample[np.isin(marks.symbol, [*"NAaVFJj"])] / marks.fs
    samples_uv = np.round(1000 * leads(record)[0]).astype(int).tolist()

    clock, sent, streamed = SetClock(wall=time.time() - len(seconds)), 0, set()
    async with bridging(service, "anna", strap, tmp_path, clock):
        await offers_ecg(service, "anna")
        for second in seconds:
            clock.pass_s(1)
            for frame in range((second - 1) * 130 // FRAME, second * 130 // FRAME):
                end = (frame + 1) * FRAME
                if strap.send_ecg(end * 10**9 // 130, samples_uv[end - FRAME : end]):
                    streamed.add(second)
            rr_ms = [1000 * (b - a) for a, b in pairwise(beats_s) if math.ceil(b) == second]
            sent += len(rr_ms) * strap.beat(*rr_ms)
            await asyncio.sleep(0.01)
            if second % 6 == 0:
                # The strap's time runs fast, so it waits for the service and for its commands.
                await until(lambda n=sent: service.subject("anna")["intervals"] == n)
                await until(lambda: service.subject("anna")["ecg_wanted"] == strap.ecg_running)
        await until(lambda: any(a["ecg_words"] for a in service.alerts("anna", kind="af")))
        await until(lambda: not strap.ecg_running)

    (alert,), (strip,) = service.alerts("anna", kind="af"), service.items("/subjects/anna/strips")
    assert (alert["evidence"]["ecg_verdict"], alert["evidence"]["ecg_agreed"]) == ("af", True)
    assert alert["ecg_words"].startswith("The ECG agrees")
    assert (strip["cause"], strip["verdict"], strip["duration_s"]) == ("af", "af", 30)
    assert min(streamed) > onset_s


async def test_the_button_finds_no_af_in_real_h10_ectopy(service, strap, data, tmp_path):
    frames, clock = h10_ecg(data, seconds=31), SetClock(wall=time.time() - 31)
    async with bridging(service, "ben", strap, tmp_path, clock):
        await offers_ecg(service, "ben")
        assert strap.ecg_commands == []
        button = asyncio.create_task(asyncio.to_thread(service.api, "POST", "/subjects/ben/strips"))
        await until(lambda: strap.ecg_running)
        for frame in frames:
            clock.pass_s(FRAME / 130)
            strap.send_ecg(*frame)
            await asyncio.sleep(0.02)
        strip = await button
        await until(lambda: not strap.ecg_running)

        service.api("POST", "/subjects/ben/symptoms", json={"kind": "palpitations"})
        await until(lambda: strap.ecg_running)
    assert (strip["cause"], strip["duration_s"]) == ("request", 30)
    assert strip["verdict"] in ("regular", "other")
