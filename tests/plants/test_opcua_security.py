import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from spsa_tuner import AccessError, InputError
from spsa_tuner.plants.safe_values import SafeValuesFile
from tests.plants.rig import PASSWORD, USER, only

pytestmark = only("opcua")


@pytest.fixture
def security(bench, rig, monkeypatch):
    monkeypatch.setenv("SPSA_TUNER_PLANT_PASSWORD", PASSWORD)
    bench.path = rig.folder / "plant.toml"
    bench.content["security"] = {
        "user": USER,
        "certificate": "client.der",
        "private_key": "client.pem",
        "server_certificate": "server.der",
    }
    return bench.content["security"]


def test_a_user_measures_over_an_encrypted_channel_and_the_password_stays_secret(bench, security):
    kept = []
    bench.time.after(1, lambda: kept.append(SafeValuesFile(bench.file).path.read_text()))
    result = bench.measure()
    assert result.y > 0 and kept
    assert "s3cret" not in repr([result, kept, bench.notes, bench.file, bench.plant.identity])


def test_pem_certificates_and_locked_keys_are_read(bench, security, rig, tmp_path, monkeypatch):
    pem = serialization.Encoding.PEM
    key = serialization.load_pem_private_key((rig.folder / "client.pem").read_bytes(), None)
    lock = serialization.BestAvailableEncryption(b"sesame")
    (tmp_path / "key").write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, lock))
    server = x509.load_der_x509_certificate((rig.folder / "server.der").read_bytes())
    (tmp_path / "plc.crt").write_bytes(server.public_bytes(pem))
    security |= {
        "private_key": str(tmp_path / "key"),
        "server_certificate": str(tmp_path / "plc.crt"),
    }
    with pytest.raises(InputError, match="SPSA_TUNER_PLANT_KEY_PASSWORD does not hold"):
        bench.start()
    monkeypatch.setenv("SPSA_TUNER_PLANT_KEY_PASSWORD", "sesame")
    bench.start()


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"server_certificate": "stranger.der"}, AccessError, "is not the one in .*stranger.der"),
        (
            {"certificate": "stranger.der", "private_key": "stranger.pem"},
            AccessError,
            "add .*stranger.der to the certificates that it trusts",
        ),
        ({"user": "nobody"}, AccessError, "check security.user and SPSA_TUNER_PLANT_PASSWORD"),
        ({"policy": "Aes256Sha256RsaPss"}, AccessError, "does not offer Aes256.* but Basic256"),
        ({"private_key": "stranger.pem"}, InputError, "not the RSA key of security.certificate"),
        ({"certificate": "client.pem"}, InputError, "security.certificate: .* is no certificate"),
        ({"server_certificate": "lost.der"}, InputError, "cannot read .*lost.der"),
    ],
)
def test_each_kind_of_distrust_is_named(bench, security, change, error, message):
    bench.content["timeout"] = 1
    security |= change
    with pytest.raises(error, match=message) as caught:
        bench.start()
    assert "s3cret" not in str(caught.value) and bench.tank.writes == []


def test_a_password_goes_to_an_unchecked_server_only_on_request(bench, security, monkeypatch):
    bench.content["security"] = {"user": USER}
    with pytest.raises(InputError, match="a server that nothing identifies"):
        bench.start()
    bench.content["security"]["insecure"] = True
    bench.start().restore()
    monkeypatch.delenv("SPSA_TUNER_PLANT_PASSWORD")
    with pytest.raises(InputError, match="put the password in the variable"):
        bench.start()
