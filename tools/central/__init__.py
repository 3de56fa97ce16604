"""The reference central: the Broadcast Services Processing of FAA-E-3006B §3.2.1."""
