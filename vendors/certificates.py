"""Which certificates are trusted, and what to tell an admin about one that is not."""

import ssl
from collections.abc import Iterator

from django.conf import settings
from urllib3.util.ssl_match_hostname import CertificateError as NameMismatch

from vendors.explanations import Explanation

# Python 3.13 turns this on. It refuses an authority with no keyUsage, which is what plain `openssl req -x509` makes.
# Without it, signatures, dates and names are verified as on earlier versions.
PEDANTRY = ssl.VERIFY_X509_STRICT

# OpenSSL's X509_V_ERR codes.
NOT_YET_VALID, EXPIRED = 9, 10
WRONG_NAME = (62, 64)
UNKNOWN_AUTHORITY = (2, 18, 19, 20, 21)
MAX_CAUSES = 10


def without_pedantry(context: ssl.SSLContext) -> ssl.SSLContext:
    context.verify_flags &= ~PEDANTRY
    return context


def fault_in(error: BaseException | None) -> Explanation | None:
    """What is wrong with the other side's certificate and how to mend it, if that is what led to this error."""
    for cause in _causes(error):
        if isinstance(cause, ssl.SSLCertVerificationError | NameMismatch):
            return _explain(cause)
    return None


def reason_for(error: BaseException) -> Explanation:
    """Why a TLS connection failed."""
    return fault_in(error) or Explanation("It may not speak TLS on that port, or may have broken off.")


def explain_failure(error: BaseException, host: str) -> Explanation:
    return Explanation("The secure connection to %(host)s failed. %(reason)s", host=host, reason=reason_for(error))


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """The error and those behind it. Each library wraps the one that says what happened."""
    for _ in range(MAX_CAUSES):
        if error is None:
            return
        yield error
        wrapped = next((each for each in error.args if isinstance(each, BaseException)), None)
        error = wrapped or error.__cause__ or error.__context__


def _explain(error: ssl.SSLCertVerificationError | NameMismatch) -> Explanation:
    code = getattr(error, "verify_code", None)
    if isinstance(error, NameMismatch) or code in WRONG_NAME:
        return Explanation("Its certificate is for another name. Use a name that is in its subjectAltName.")
    if code == EXPIRED:
        return Explanation("Its certificate, or its authority's, has expired. Renew it, or check this server's clock.")
    if code == NOT_YET_VALID:
        return Explanation("Its certificate, or its authority's, is not valid yet. Check this server's clock.")
    if code not in UNKNOWN_AUTHORITY:
        return Explanation("Its certificate is invalid: %(fault)s.", fault=getattr(error, "verify_message", error))
    if settings.CA_BUNDLE:
        return Explanation(
            "Its certificate is not from an authority in FRAMEWATCH_CA_FILE, or a public one. "
            "Add its authority to that file, with any intermediate certificates, and restart."
        )
    return Explanation(
        "Its certificate is from an unknown authority, or lacks an intermediate certificate. "
        "To trust an authority of your own, set FRAMEWATCH_CA_FILE."
    )
