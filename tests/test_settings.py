import pytest

from afwatch.settings import load_settings
from afwatch_bridge.errors import AfwatchError
from tests.support.inboxes import SECRET


@pytest.fixture
def config(tmp_path):
    return tmp_path / "afwatch.toml"


def test_flags_outrank_variables_which_outrank_the_file(config, monkeypatch):
    config.write_text('http_port = 1\nmqtt_port = 1\nprefix = "file"\n[thresholds]\naf_join_s = 1')
    for name in ("HTTP_PORT", "MQTT_PORT", "THRESHOLDS__NO_SIGNAL_S"):
        monkeypatch.setenv(f"AFWATCH_{name}", "2")
    settings = load_settings(config, http_port=3, mqtt_port=None)
    assert (settings.http_port, settings.mqtt_port, settings.prefix) == (3, 2, "file")
    assert (settings.thresholds.af_join_s, settings.thresholds.no_signal_s) == (1, 2)


def test_a_subjects_thresholds_lie_over_the_services(config):
    config.write_text("[thresholds]\nlow_rate_bpm = 35\n[subjects.Anna]\nhigh_rate_bpm = 180")
    settings = load_settings(config)
    limits = settings.thresholds_for("Anna", {"af_join_s": 5})
    assert (limits.low_rate_bpm, limits.high_rate_bpm, limits.af_join_s) == (35, 180, 5)
    assert settings.thresholds_for("other", {}).high_rate_bpm == 150


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_file_is_read_as_editors_save_it(config, encoding):
    config.write_bytes('strap = "Größe"\r\n'.encode(encoding))
    assert load_settings(config).strap == "Größe"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("htp_port = 1", "htp_port: there is no such setting"),
        ("http_port = 70000", "http_port"),
        ("retention_days = inf", "retention_days"),
        ("http_port 1", "line 1"),
        ('prefix = "a/#"', "prefix"),
        ("[subjects.w]\nlow_rate_bpm = 90\nhigh_rate_bpm = 80", "subjects.w: low_rate_bpm must be"),
        ('tls_cert = "cert.pem"', "go together"),
        ('brokr = "mqtt://u:hunter2@host"', "brokr"),
        ('broker = "http://u:hunter2@host"', "must look like"),
        ('broker = "mqtt://u:hunter2/x@host"', "percent-encoded"),
    ],
)
def test_a_bad_setting_is_named_and_its_secret_is_not(config, text, cause):
    config.write_text(text)
    with pytest.raises(AfwatchError, match=cause) as caught:
        load_settings(config).broker_address()
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f'[recipients.kin]\nurl = "{SECRET}"', "recipients.kin.url: must be an Apprise URL"),
        (f'[recipients."json://{SECRET}"]', r"\[recipients.NAME\]"),
        (f'[[recipients]]\nurl = "json://{SECRET}"', r"\[recipients.NAME\]"),
        ("[recipients.kin]", "recipients.kin.url: Field required"),
        ('[recipients.kin]\nurl = "json://h"\nkinds = ["afib"]', "kinds.0: Input should be 'af'"),
        ('[recipients.kin]\nurl = "json://h"\nsubjects = []', "recipients.kin.subjects"),
        ('[recipients.kin]\nurl = "json://h"\nquiet_hours = "22-7"', "22:00-07:00.*not '22-7'"),
        ('[recipients.kin]\nurl = "json://h"\nescalate = 5', "recipients.kin.escalate"),
        ('notify_url = "json://h"\n[recipients.default]\nurl = "json://h"', "named default"),
    ],
)
def test_a_bad_recipient_is_named_without_its_url(tmp_path, text, cause):
    (tmp_path / "afwatch.toml").write_text(text)
    with pytest.raises(AfwatchError, match=cause) as error:
        load_settings(tmp_path / "afwatch.toml")
    assert SECRET not in str(error.value)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("public_url", "heart.example.org"),
        ("public_url", f"https://user:{SECRET}@heart.example.org"),
        ("public_url", "https://heart.example.org/#/wearers"),
        ("heartbeat_url", f"file:///{SECRET}"),
        ("home_assistant_broker", f"http://user:{SECRET}@host"),
    ],
)
def test_a_bad_address_is_named_without_its_secret(name, value):
    with pytest.raises(AfwatchError, match=f"{name}: .*must") as error:
        load_settings(**{name: value})
    assert SECRET not in str(error.value)


def test_the_public_url_is_fit_for_a_header():
    assert load_settings(public_url="HTTPS://Bücher.example/").public_url == (
        "https://xn--bcher-kva.example"
    )


def test_a_url_can_come_from_the_environment_and_the_rest_from_the_file(tmp_path, monkeypatch):
    (tmp_path / "afwatch.toml").write_text('[recipients.kin]\nkinds = ["af"]')
    monkeypatch.setenv("AFWATCH_RECIPIENTS__KIN__URL", f"json://host/{SECRET}")
    monkeypatch.setenv("AFWATCH_NOTIFY_URL", f"ntfy://{SECRET}")
    settings = load_settings(tmp_path / "afwatch.toml")
    found = {
        name: (each.service, len(each.kinds)) for name, each in settings.all_recipients.items()
    }
    assert found == {"default": ("ntfy", 5), "kin": ("json", 1)}
    assert SECRET not in repr(settings)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_password_file_is_read_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "password").write_bytes("Größe\r\n".encode(encoding))
    settings = load_settings(broker="mqtt://u@host", broker_password_file=tmp_path / "password")
    assert settings.broker_address().password == "Größe"


def test_a_misspelt_variable_is_warned_of_without_its_value(monkeypatch, caplog, config):
    config.touch()
    monkeypatch.setenv("AFWATCH_CONFIG", str(config))
    monkeypatch.setenv("afwatch_thresholds__no_signal_s", "9")
    monkeypatch.setenv("AFWATCH_NOTIFY_ULR", f"ntfy://{SECRET}")
    load_settings()
    assert caplog.messages == [
        "AFWATCH_NOTIFY_ULR is no setting, and is ignored: did you mean AFWATCH_NOTIFY_URL?"
    ]


def test_a_password_that_the_file_replaces_is_warned_of(tmp_path, caplog):
    (file := tmp_path / "password").write_text("filed")
    settings = load_settings(broker="mqtt://u:hunter2@host", broker_password_file=file)
    assert settings.broker_address().password == "filed"
    assert "broker_password_file is set" in caplog.text
    assert "hunter2" not in caplog.text


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"shards": 3}, r"partitions \(8\) must be a multiple of shards \(3\)"),
        ({"shards": 2, "nats_url": f"nats://user:{SECRET}@host"}, "nats_url must have no login"),
    ],
)
def test_shards_that_cannot_work_are_refused(values, cause):
    with pytest.raises(AfwatchError, match=cause) as error:
        load_settings(**values)
    assert SECRET not in str(error.value)
