"""Closed-form and Fourier prices."""
