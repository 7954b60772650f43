"""A throw-away authority, with a certificate for a loopback server and one for a client."""

import trustme


def write_certificates(folder):
    """The TLS keywords of `Server`, and those of `connect`."""
    authority, keywords = trustme.CA(), {}
    authority.cert_pem.write_to_path(folder / "ca.pem")
    for name, subject in (("server", "127.0.0.1"), ("client", "worker")):
        files = keywords[name] = {
            "tls_cert": folder / f"{name}.pem",
            "tls_key": folder / f"{name}.key",
        }
        issued = authority.issue_cert(subject)
        issued.cert_chain_pems[0].write_to_path(files["tls_cert"])
        issued.private_key_pem.write_to_path(files["tls_key"])
    return keywords["server"], keywords["client"] | {"tls_ca": folder / "ca.pem"}
