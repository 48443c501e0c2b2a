"""SCPI instruments through pyvisa, which is imported only when one is opened."""
