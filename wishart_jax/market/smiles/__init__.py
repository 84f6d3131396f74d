"""FX vols at their strikes, from quotes by delta."""
