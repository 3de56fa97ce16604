"""FIS-B: what products mean, and their bytes. See docs/reference/fisb-formats.md.

A "frame" here is the data of one information frame, which is one APDU. Whatever does not fit a
field, or does not form a product, raises `firmware.bits.FieldError`.

    codec        encode(message) -> frames, decode(frame) -> message, report_ids(frame)
    reassembly   Reassembler.add(frame, now_s) -> a whole message, or None until there is one

The messages:

    text         TextProduct: METAR, SPECI, TAF, PIREP and winds (413)
    twgo         TwgoProduct: text with graphic overlay (8, 11 to 17), of either kind of record
    blocks       RunBlock and EmptyBlocks: global blocks (63, 64, 70, 71, 84, 90, 91, 103)
    segments     Fragment: one APDU of several

Their parts:

    header       Time, Segment and the APDU's Header
    dlac         six-bit text; clean() makes outside text fit, and says what it replaced
    text_record  TextRecord, with cancellation and truncation
    overlay      Overlay, the graphic record
    vertices     Geometry, and each kind of vertex
    shapes       polygon(), polyline() and circle() make overlays; outlines() reads them
    globe        Block: its number and its bounds
    layers       LAYERS: each block product's levels, altitudes and run code
    runs         the run codes

From a raster to frames, with numpy:

    grid         Grid.covering(bounds, scale): where the bins are
    raster       PackedRaster(...).frames(), and the run encodings of icing

All that the station itself imports:

    product      Product: frames, and when to send them
    apdu         product_id_of(frame), and text_report() for the outage notice
    report_list  the Current Report List (CRL)
    twgo         to know a cancellation, which that list leaves out
"""
