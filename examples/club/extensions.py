from flask_babel import Babel
from flask_login import LoginManager
from flask_sqlalchemy import SQLAlchemy
from flask_wtf import CSRFProtect

from flask_consent import Consent

db = SQLAlchemy()
babel = Babel()
csrf = CSRFProtect()
consent = Consent()
login_manager = LoginManager()
login_manager.login_view = "accounts.login"
