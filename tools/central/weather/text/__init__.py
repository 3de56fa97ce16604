"""Parsers for raw report text: METAR, TAF, PIREP, winds aloft, advisories and NOTAMs."""
