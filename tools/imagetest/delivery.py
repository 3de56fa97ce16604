"""A renewal and a revocation list, from a central to the state folder and on to the card."""

import ssl

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from board.deb.host import run
from station.protocol.replies import Ack
from tools.imagetest.findings import Findings
from tools.imagetest.site import NAME, SKYMAST, EmulatedSite


def deliver(site: EmulatedSite, findings: Findings) -> None:
    pki = site.folder / "pki"
    run(*SKYMAST, "pki", "renew", NAME, "--days", "1000", "--dir", pki)
    run(*SKYMAST, "pki", "issue", "central", "retired", "--dir", pki)
    run(*SKYMAST, "pki", "revoke", "retired", "--dir", pki)
    certificate = ssl.PEM_cert_to_DER_cert((pki / f"{NAME}.pem").read_text())
    revoked = x509.load_pem_x509_crl((pki / "ca.crl").read_bytes()).public_bytes(Encoding.DER)
    with site.central() as central:
        items = {"certificates": [certificate], "revocation_lists": [revoked]}
        central.submit({"type": "certificates", **items})
        ack = central.reply(120)
    stored = isinstance(ack, Ack) and ack.accepted == 2 and ack.durable
    findings.holds("A central's renewal and revocation list are stored", stored)


def check_copied(site: EmulatedSite, findings: Findings) -> None:
    """The station must have been started again since `deliver`."""
    copied = all(
        site.ssh(f"cat {folder}/tls/{name}").stdout == (site.folder / "pki" / sent).read_text()
        for folder in ("/etc/skymast", "/boot/firmware")
        for name, sent in (("station.pem", f"{NAME}.pem"), ("ca.crl", "ca.crl"))
    )
    findings.holds("The next start copies them to the settings and the card", copied)
