from flask_sqlalchemy import SQLAlchemy
from sqlalchemy.orm import DeclarativeBase

from flask_consent import Consent


class Base(DeclarativeBase):
    pass


db = SQLAlchemy(model_class=Base)
consent = Consent()
