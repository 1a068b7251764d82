"""The database: our tables, migrations, transactions, and working with the app's session."""
