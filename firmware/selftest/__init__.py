"""The receivers' self-test (FAA-E-3006B §3.2.3.1.4 to §3.2.3.1.6; docs/reference/self-test.md).

Beside each receiver, an `injector` adds `messages` to the samples at a level set by the `noise`,
and picks them out of what is decoded. The `monitor` turns those into reports, with a NIC and a
NACp, and counts each link's missing reports.
"""
