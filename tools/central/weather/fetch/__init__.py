"""Keeps the weather folder current from services on the internet (docs/reference/fetching.md).

The fetcher is a process of its own. It shares nothing with the weather service but the folder:
each feed has a subfolder there, with its files and a status file.
"""
