"""Cookie consent: the `consent` cookie, its routes and page, and the widget."""
