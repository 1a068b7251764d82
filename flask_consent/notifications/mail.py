"""The email channel. It uses the app's Flask-Mail, or creates one from the same settings."""

import re
import smtplib
import ssl
from contextlib import suppress
from typing import Any

from flask_mail import Connection, Mail, Message

from ..catalog.model import Controller
from ..core.jobs.model import JobFailed
from ..core.runtime import Runtime
from .model import Notification

TIMEOUT_SECONDS = 30

_ADDRESS = re.compile(r"[^@\s<>,;]+@[^@\s<>,;]+")


def is_configured(ext: Runtime) -> bool:
    """Return whether `MAIL_SERVER` is set. Flask-Mail's default, localhost, is only a guess."""
    return bool(ext.app.config.get("MAIL_SERVER"))


def send(ext: Runtime, notification: Notification, controller: Controller) -> None:
    """Send a notification by email. Do nothing if the person has no address."""
    address = (notification.profile.email or "").strip()
    if not address:
        return
    if not _ADDRESS.fullmatch(address):
        raise JobFailed("The person's email address is not a valid one.", final=True)
    state: Any = ext.app.extensions.get("mail") or Mail().init_app(ext.app)
    sender = state.default_sender or (
        controller.contact if _ADDRESS.fullmatch(controller.contact) else None
    )
    if not sender:
        raise JobFailed("Mail has no sender. Set MAIL_DEFAULT_SENDER.")
    message = Message(
        notification.title,
        recipients=[address],
        body=notification.text,
        html=notification.html,
        sender=sender,
        extra_headers={
            "Auto-Submitted": "auto-generated",
            "Content-Language": notification.language,
        },
    )
    message.msgId = f"<{notification.id}@consent.invalid>"  # lets a mail client drop a duplicate
    # These errors leave out the text of the server's reply, because it can contain the address.
    try:
        with _Connection(state) as connection:
            connection.send(message)
    except smtplib.SMTPRecipientsRefused as error:
        ((code, _),) = error.recipients.values()
        raise JobFailed(
            f"The mail server refused the recipient with {code}.", final=code >= 500
        ) from None
    except smtplib.SMTPResponseException as error:
        raise JobFailed(f"The mail server answered {error.smtp_code}.") from None
    except smtplib.SMTPNotSupportedError as error:
        raise JobFailed(f"The mail settings do not suit the server: {error}") from None
    except OSError as error:
        raise JobFailed(f"The mail server cannot be reached: {error}") from None


class _Connection(Connection):
    """A Flask-Mail connection with a timeout and certificate verification.

    Flask-Mail's own class has neither, so it waits for ever if the server does not answer.
    """

    def configure_host(self) -> Any:
        mail, trust = self.mail, ssl.create_default_context
        if mail.use_ssl:
            host: smtplib.SMTP = smtplib.SMTP_SSL(
                mail.server, mail.port, timeout=TIMEOUT_SECONDS, context=trust()
            )
        else:
            host = smtplib.SMTP(mail.server, mail.port, timeout=TIMEOUT_SECONDS)
        try:
            if mail.use_tls:
                host.starttls(context=trust())
            if mail.username and mail.password:
                host.login(mail.username, mail.password)
        except OSError:
            host.close()
            raise
        return host

    def __exit__(self, *details: Any) -> None:
        if self.host is not None:
            # The message is already sent, so an error here must not make the job send it again.
            with suppress(OSError):
                self.host.quit()
            self.host.close()
