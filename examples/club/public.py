from flask import Blueprint, redirect, render_template, session, url_for
from flask.typing import ResponseReturnValue

blueprint = Blueprint("public", __name__)


@blueprint.get("/")
def home() -> ResponseReturnValue:
    return render_template("home.html")


@blueprint.get("/language/<any(en, es):language>")
def choose_language(language: str) -> ResponseReturnValue:
    session["language"] = language
    return redirect(url_for(".home"))
