"""The lowest layer, which every feature uses: settings, storage, encryption and subjects."""
