"""Compiles the gettext catalogues into the package, for wheels and editable installs."""

from pathlib import Path
from typing import Any

from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po
from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CompileTranslations(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        compiled = root / "flask_consent" / "locale"
        compiled.mkdir(exist_ok=True)
        for source in (root / "translations").glob("*.po"):
            with source.open("rb") as po, (compiled / f"{source.stem}.mo").open("wb") as mo:
                write_mo(mo, read_po(po))
