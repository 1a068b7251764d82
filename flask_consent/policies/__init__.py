"""Show documents, fetch them from their repositories, and notify people when they change."""
