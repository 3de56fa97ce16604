"""The kinds of FIS-B product. Each has its own source, and can have an outage by itself."""

from enum import StrEnum


class ProductKind(StrEnum):
    METAR = "metar"
    TAF = "taf"
    PIREP = "pirep"
    WINDS = "winds"
    NOTAM = "notam"
    TFR = "tfr"
    TRA = "tra"
    TMOA = "tmoa"
    AIRMET = "airmet"
    G_AIRMET = "g_airmet"
    SIGMET = "sigmet"
    CWA = "cwa"
    SUA = "sua"
    NEXRAD = "nexrad"
    CONUS_NEXRAD = "conus_nexrad"
    LIGHTNING = "lightning"
    CLOUD_TOPS = "cloud_tops"
    ICING = "icing"
    TURBULENCE = "turbulence"

    @property
    def family(self) -> "ProductKind":
        """Kinds of one family share their numbers, and one can cancel another."""
        return (
            ProductKind.NOTAM
            if self in (ProductKind.TFR, ProductKind.TRA, ProductKind.TMOA)
            else self
        )


# As an outage notice names them (SRT-047 §B.2.3).
TITLES = {
    ProductKind.METAR: "METAR",
    ProductKind.TAF: "TAF",
    ProductKind.PIREP: "PIREP",
    ProductKind.WINDS: "WINDS AND TEMPERATURE ALOFT",
    ProductKind.NOTAM: "NOTAM",
    ProductKind.TFR: "TFR NOTAM",
    ProductKind.TRA: "TRA NOTAM",
    ProductKind.TMOA: "TMOA NOTAM",
    ProductKind.AIRMET: "AIRMET",
    ProductKind.G_AIRMET: "G-AIRMET",
    ProductKind.SIGMET: "SIGMET / CONVECTIVE SIGMET",
    ProductKind.CWA: "CWA",
    ProductKind.SUA: "SUA",
    ProductKind.NEXRAD: "NEXRAD IMAGERY",
    ProductKind.CONUS_NEXRAD: "CONUS NEXRAD",
    ProductKind.LIGHTNING: "LIGHTNING",
    ProductKind.CLOUD_TOPS: "CLOUD TOPS",
    ProductKind.ICING: "ICING",
    ProductKind.TURBULENCE: "TURBULENCE",
}

# The kinds that have a Current Report List (CRL), by the product id that the list bears.
LISTED = {
    8: ProductKind.TFR,
    11: ProductKind.AIRMET,
    12: ProductKind.SIGMET,
    14: ProductKind.G_AIRMET,
    15: ProductKind.CWA,
    16: ProductKind.TRA,
    17: ProductKind.TMOA,
}
