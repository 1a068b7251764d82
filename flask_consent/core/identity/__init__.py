"""Who a request or a record is about: subjects, users, pseudonyms and tenants."""
