"""What a study keeps on disk: its warehouse, locks, fingerprints and published results."""
