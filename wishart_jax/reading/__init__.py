"""Text, tables, numbers and dates from files as people save them. Nothing here imports JAX."""
