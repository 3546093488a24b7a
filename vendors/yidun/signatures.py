"""Yidun signs a form: its sorted names and values, then the secret key, through a plain hash."""

from collections.abc import Mapping
from urllib.parse import parse_qsl

from cryptography.hazmat.primitives import hashes

from vendors.adapter import NotAuthentic, same_secret
from vendors.explanations import Explanation

# hashlib has SM3 only with some OpenSSL builds; cryptography brings its own.
HASHES: dict[str, hashes.HashAlgorithm] = {
    "MD5": hashes.MD5(),
    "SHA1": hashes.SHA1(),
    "SHA256": hashes.SHA256(),
    "SM3": hashes.SM3(),
}


def read_form(body: bytes) -> dict[str, str]:
    """The form's fields. Bytes that are not UTF-8 survive as surrogates, because the signature covers them."""
    text = body.decode("utf-8-sig", "surrogateescape").rstrip("\r\n")
    return dict(parse_qsl(text, keep_blank_values=True, errors="surrogateescape"))


def _method(form: Mapping[str, str]) -> str:
    return form.get("signatureMethod", "").upper() or "MD5"


def sign(form: Mapping[str, str], secret_key: str) -> str:
    text = "".join(name + form[name] for name in sorted(form) if name != "signature") + secret_key
    hasher = hashes.Hash(HASHES[_method(form)])
    hasher.update(text.encode("utf-8", "surrogateescape"))
    return hasher.finalize().hex()


def check(form: Mapping[str, str], credentials: Mapping[str, str]) -> None:
    if not form.get("signature"):
        raise NotAuthentic(Explanation("The callback has no signature, or is not form-encoded."))
    if _method(form) not in HASHES:
        raise NotAuthentic(Explanation("The signature method is not MD5, SHA1, SHA256 or SM3."))
    if not same_secret(form.get("secretId", ""), credentials["secret_id"]):
        raise NotAuthentic(Explanation("The callback names another secret ID than the account's."))
    # Some of Yidun's products leave the business id out.
    business_id = credentials.get("business_id")
    if form.get("businessId") and business_id and not same_secret(form["businessId"], business_id):
        raise NotAuthentic(Explanation("The callback names another business ID than the account's."))
    if not same_secret(form["signature"].lower(), sign(form, credentials["secret_key"])):
        raise NotAuthentic(Explanation("The signature does not match. Check the secret key."))
