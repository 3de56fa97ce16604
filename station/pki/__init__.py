"""The fleet's certificate authority, and the certificates of its stations and centrals."""
