"""Email, through the SMTP server that the operator has set."""

import smtplib
import socket
import ssl
from contextlib import suppress
from typing import Any

import certifi
from django.conf import settings
from django.core.mail import EmailMessage
from django.core.mail.backends.smtp import EmailBackend

from vendors import certificates, dialing
from vendors.alerts.transport import DEADLINE_SECONDS, Destination, Message, NotSent, Transport
from vendors.connections import Deadline
from vendors.explanations import Explanation
from vendors.pooling import release_connections
from vendors.redaction import scrub

HEADERS = {"Auto-Submitted": "auto-generated"}  # so that nobody's out-of-office reply answers it
FIRST_LASTING_CODE = 500


class Email(Transport):
    fields = ("to",)
    seconds_apart = 5  # mail providers take a burst for spam
    max_bytes = 50_000

    def send(self, destination: Destination, message: Message) -> Explanation | None:
        if not settings.EMAIL_HOST:
            raise NotSent(Explanation("No mail server is set. Set FRAMEWATCH_SMTP_HOST, and restart."), transient=False)
        subject = " ".join(message.subject.split())
        mail = EmailMessage(subject, message.text, to=destination.to, headers=HEADERS)
        release_connections()
        with Deadline(DEADLINE_SECONDS) as deadline:
            backend = _Backend(deadline)
            try:
                backend.open()
                backend.send_messages([mail])
            except OSError as error:  # which smtplib's and ssl's errors all are
                raise _explain(error, deadline) from None
            finally:
                with suppress(OSError):  # a message that was accepted stays so, however the goodbye goes
                    backend.close()
        return _refused_recipients(backend.refused) if backend.refused else None


class _Backend(EmailBackend):
    """Django's, with a deadline for the whole exchange, our trusted certificates, and the recipients refused."""

    def __init__(self, deadline: Deadline) -> None:
        super().__init__(timeout=deadline.seconds)
        self.deadline = deadline
        self.refused: dict[str, tuple[int, bytes]] = {}
        context = ssl.create_default_context(cafile=settings.CA_BUNDLE or certifi.where())
        self.ssl_context = certificates.without_pedantry(context)

    @property
    def connection_class(self) -> type[smtplib.SMTP]:
        backend = self

        class Connection(super().connection_class):  # type: ignore[misc]
            def _get_socket(self, host: str, port: int, timeout: float) -> socket.socket:
                """smtplib's own would wait out the whole deadline on a first address that is dead."""
                opened = backend.deadline.dial(dialing.look_up(host, port), timeout)
                return backend.ssl_context.wrap_socket(opened, server_hostname=host) if backend.use_ssl else opened

            def sendmail(self, *arguments: Any, **options: Any) -> Any:
                backend.refused = super().sendmail(*arguments, **options)
                return backend.refused

        return Connection


def _refused_recipients(refused: dict[str, tuple[int, bytes]]) -> Explanation:
    addresses = ", ".join(f"{address} ({code})" for address, (code, _words) in refused.items())
    return Explanation("The mail server refused these recipients: %(addresses)s.", addresses=addresses)


def _explain(error: OSError, deadline: Deadline) -> NotSent:
    host = settings.EMAIL_HOST
    if deadline.passed or isinstance(error, TimeoutError):
        reason = Explanation("%(host)s took more than %(seconds)s seconds.", host=host, seconds=f"{deadline.seconds:g}")
        return NotSent(reason, transient=True)
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        is_transient = any(code < FIRST_LASTING_CODE for code, _words in error.recipients.values())
        return NotSent(_refused_recipients(error.recipients), transient=is_transient)
    if isinstance(error, smtplib.SMTPAuthenticationError):
        reason = Explanation("The mail server refused FRAMEWATCH_SMTP_USER and FRAMEWATCH_SMTP_PASSWORD.")
        return NotSent(reason, transient=error.smtp_code < FIRST_LASTING_CODE)
    if isinstance(error, smtplib.SMTPResponseException):
        words = error.smtp_error.decode(errors="replace") if isinstance(error.smtp_error, bytes) else error.smtp_error
        reason = Explanation(
            "The mail server refused the message (%(code)s: %(words)s).",
            code=error.smtp_code,
            words=scrub(words, {"password": settings.EMAIL_HOST_PASSWORD}),
        )
        return NotSent(reason, transient=error.smtp_code < FIRST_LASTING_CODE)
    if isinstance(error, ssl.SSLCertVerificationError):
        return NotSent(certificates.explain_failure(error, host), transient=False)
    if isinstance(error, smtplib.SMTPNotSupportedError | ssl.SSLError):
        reason = Explanation(
            "%(host)s does not offer the encryption or sign-in that is set. "
            "Check FRAMEWATCH_SMTP_SECURITY and FRAMEWATCH_SMTP_PORT.",
            host=host,
        )
        return NotSent(reason, transient=False)
    return NotSent(Explanation("%(host)s could not be reached, or broke off its answer.", host=host), transient=True)
