"""A small binding of SoapySDR's C API.

SoapySDR's own Python module is not on PyPI, so a plain venv cannot import it. This one needs only
the shared library and the module of the device.
"""
