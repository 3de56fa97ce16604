"""TIS-B and ADS-R service: who is a client, what each is sent, and through which station."""
