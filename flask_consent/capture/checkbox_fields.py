"""Boxes inside the host's own forms, for Jinja and for WTForms."""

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
    """An unticked box under the text in force. A key with none in force has no box."""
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
    """A consent box in a WTForms form. `data` says whether it was ticked.

    Validating records nothing: `consent.record_form` or a guard does.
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
        self.data = False  # whatever default or object the form was given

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
        """Consent belongs in the ledger, not in a column of the host's."""
