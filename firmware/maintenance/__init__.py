"""Maintenance processing (FAA-E-3006B §3.2.3): modes, monitored parameters and test reports."""
