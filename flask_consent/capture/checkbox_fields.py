"""Consent checkboxes for the app's own forms: a Jinja function and a WTForms field."""

from typing import Any

from markupsafe import Markup
from werkzeug.exceptions import BadRequest
from wtforms import Field, ValidationError
from wtforms.form import BaseForm

from ..catalog.current import current_catalog
from ..catalog.display import related_policy, text_for_display
from ..core import clock
from ..core.db.transactions import read_transaction
from ..core.errors import StaleVersion
from ..web.pages import fragment
from ..web.translations import gettext
from . import checkbox_parsing


def consent_checkbox(key: str, required: bool = False) -> Markup:
    """Render an unticked consent checkbox, with the text in force, inside one of your forms.

    `key` names the purpose, document or cookie category. If it has no version in force, nothing is
    rendered. With `required=True`, `consent.record_form` raises `ConsentRequired` unless the
    checkbox is ticked or the key is already granted.

    Call `consent.record_form` in the view to record the ticked checkboxes. A guard on the view also
    records those for its own keys. An unticked checkbox records nothing.
    """
    with read_transaction() as store:
        catalog = current_catalog(store)
        entry = catalog[key]
        if entry.in_force(clock.now()) is None:
            return Markup()
        shown = text_for_display(entry, body_from=store if entry.options.full_text else None)
    return fragment(
        "checkbox.html", shown=shown, required=required, policy=related_policy(catalog, [entry])
    )


class ConsentField(Field):
    """A WTForms field that renders a consent checkbox, as `consent_checkbox` does.

    `key` names the purpose, document or cookie category. With `required=True`, validation fails if
    the checkbox is not ticked, unless the key is a notice or has no version in force. Other keyword
    arguments go to `wtforms.Field`.

    `data` is true if the checkbox was ticked. It never starts ticked, whatever default you give.
    Validation also fails if it was ticked and the text has changed since the form was shown.

    Validation records nothing. Call `consent.record_form`, or put a guard on the view.
    """

    def __init__(self, key: str, required: bool = False, **options: Any) -> None:
        super().__init__(**options)
        self.key = key
        self.required = required
        self.name = checkbox_parsing.PREFIX + key
        self.flags.required = required

    def __call__(self, **attributes: object) -> Markup:
        return consent_checkbox(self.key, self.required)

    def process_data(self, value: object) -> None:
        # Only the person may tick the checkbox, so ignore the form's default and object.
        self.data = False

    def process_formdata(self, valuelist: list[Any]) -> None:
        self.data = bool(valuelist and valuelist[0])

    def pre_validate(self, form: BaseForm) -> None:
        with read_transaction() as store:
            catalog = current_catalog(store)
        entry = catalog[self.key]
        if self.data and self.raw_data:
            try:
                checkbox_parsing.grant_for(catalog, self.key, str(self.raw_data[0]))
            except (StaleVersion, BadRequest):
                raise ValidationError(
                    gettext("This text has changed. Read it, then decide.")
                ) from None
        elif self.required and entry.kind != "notice" and entry.in_force(clock.now()):
            raise ValidationError(gettext("Tick this box to continue."))

    def populate_obj(self, obj: object, name: str) -> None:
        """Leave `obj` unchanged. Consent is stored in the ledger, not in a column of your model."""
