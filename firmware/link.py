"""The two data links, and the services that the station offers on them."""

from enum import StrEnum


class Link(StrEnum):
    UAT = "uat"
    ES = "1090"


class Service(StrEnum):
    TISB = "tisb"
    ADSR = "adsr"
    FISB = "fisb"
    STATUS = "service_status"
