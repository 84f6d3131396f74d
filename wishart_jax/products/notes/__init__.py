"""PRDC notes that need simulation: triggers, issuer calls and choosers."""
