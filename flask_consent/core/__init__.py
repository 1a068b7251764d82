"""What every feature stands on: settings, storage, keys, subjects and tenants."""
