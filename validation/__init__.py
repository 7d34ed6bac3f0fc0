"""Seeded simulations on synthetic cohorts, which give the figures in docs/validation.md."""
