"""Code that routes share: error responses, paging, CSRF checks, languages, pages and Markdown."""
