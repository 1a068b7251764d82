"""The methods of `Consent` for double opt-in and one-click unsubscribe."""

from ..capture import email_links
from ..core.db.transactions import host_transaction
from ..core.identity.users import subject_for


class ContactMethods:
    def request_confirmation(
        self,
        who: object,
        key: str,
        *keys: str,
        method: str | None = None,
        language: str | None = None,
        send: bool = True,
    ) -> str:
        """Double opt-in: send a link on which the person can grant the keys, and return it."""
        subject = subject_for(who, save=True)
        with host_transaction() as store:
            return email_links.request_confirmation(
                store, subject, (key, *keys), method, language, send
            )

    def unsubscribe_headers(self, who: object, key: str) -> dict[str, str]:
        """The two mail headers for one-click unsubscribe. Their link does not expire."""
        return email_links.unsubscribe_headers(subject_for(who), key)
