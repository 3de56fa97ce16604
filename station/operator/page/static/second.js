// One second on the air: the 32 uplink slots enlarged, above a lane for each link and service.

import { drawing, label, path, svg } from "./dom.js";
import { LINKS, SERVICES, counted, number } from "./format.js";

// The UAT frame, as in firmware/uat/frame.py.
const GUARD_US = 6000;
const MSO_US = 250;
const SLOTS = 32;
const MSOS_PER_SLOT = 22;
const FIRST_TRAFFIC_MSO = 752;
const LAST_TRAFFIC_MSO = 3951;

const LANES = { uat: ["fisb", "tisb", "adsr"], 1090: ["tisb", "adsr", "service_status"] };
const LANE_PX = 18;
const SLOT_PX = 24;
const FUNNEL_PX = 38;
const LINK_PX = 3 * LANE_PX + 10;

const msoUs = (mso) => GUARD_US + MSO_US * mso;
const slotAt = (us) => 1 + Math.round((us - GUARD_US) / (MSO_US * MSOS_PER_SLOT));

/** Each burst is its link, its service and its microsecond. */
export function second(width, bursts) {
  const narrow = width < 760;
  const box = { left: 82, right: width - 30, narrow };
  box.x = (us) => +(box.left + ((box.right - box.left) * us) / 1e6).toFixed(1);
  const slotsBottom = SLOT_PX * (narrow ? 2 : 1);
  const uatTop = slotsBottom + FUNNEL_PX;
  const esTop = uatTop + LINK_PX;
  const used = bursts.filter(([, service]) => service === "fisb").map(([, , us]) => slotAt(us));
  const slotWords = used.length ? `uplinks in slots ${used.join(", ")}` : "no uplinks";
  return drawing(
    width,
    esTop + LINK_PX + 10,
    `${counted(bursts.length, "burst")}; ${slotWords}`,
    slots(narrow ? { left: 0, right: width, narrow } : box, new Set(used), box),
    msoAxis(box, uatTop),
    lanes(box, uatTop, "uat", bursts),
    lanes(box, esTop, "1090", bursts),
    millisecondAxis(box, esTop + 3 * LANE_PX),
  );
}

function slots({ left, right, narrow }, used, { x }) {
  const perRow = narrow ? SLOTS / 2 : SLOTS;
  const pitch = (right - left + 2) / perRow;
  const bottom = (SLOT_PX * SLOTS) / perRow;
  const cells = Array.from({ length: SLOTS }, (_, index) => {
    const [cellX, y] = [left + pitch * (index % perRow), SLOT_PX * Math.floor(index / perRow)];
    return svg(
      "g",
      { class: used.has(index + 1) ? "slot used" : "slot" },
      svg("rect", { x: cellX, y, width: pitch - 2, height: SLOT_PX - 2, rx: 3 }),
      label(cellX + pitch / 2 - 1, y + SLOT_PX / 2 - 1, index + 1, "middle"),
    );
  });
  const [from, to] = [x(msoUs(0)), x(msoUs(SLOTS * MSOS_PER_SLOT))];
  const [bend, end] = [bottom + FUNNEL_PX / 3, bottom + FUNNEL_PX];
  return [
    !narrow && label(0, SLOT_PX / 2 - 1, "Uplink slots", "strong"),
    path("funnel", [
      `M${left} ${bottom}H${right}Q${to} ${bottom} ${to} ${end}`,
      `H${from}Q${from} ${bend} ${left} ${bottom}z`,
    ]),
    cells,
  ];
}

function msoAxis({ x, narrow }, top) {
  const between = narrow ? [2400] : [1200, 1600, 2000, 2400, 2800, 3200, 3600];
  const tick = (mso, text, anchor) => [
    path("tick", `M${x(msoUs(mso))} ${top}v-4`),
    label(x(msoUs(mso)), top - 11, text, anchor),
  ];
  return [
    tick(FIRST_TRAFFIC_MSO, `MSO ${FIRST_TRAFFIC_MSO}`, ""),
    between.map((mso) => tick(mso, mso, "middle")),
    tick(LAST_TRAFFIC_MSO, LAST_TRAFFIC_MSO, "middle"),
  ];
}

function lanes({ x, right }, top, link, bursts) {
  const band = (classes, fromUs, toUs) =>
    path(classes, `M${x(fromUs)} ${top}H${x(toUs)}v${3 * LANE_PX}H${x(fromUs)}z`);
  const bands =
    link === "uat"
      ? [
          band("funnel", msoUs(0), msoUs(SLOTS * MSOS_PER_SLOT)),
          band("band", msoUs(FIRST_TRAFFIC_MSO), msoUs(LAST_TRAFFIC_MSO + 1)),
        ]
      : band("band", 0, 1e6);
  const rows = LANES[link].map((service, index) => {
    const y = top + LANE_PX * (index + 0.5);
    const own = bursts.filter((burst) => burst[0] === link && burst[1] === service);
    const mark = (us) =>
      service === "fisb"
        ? `M${x(us)} ${y - 6}H${x(us + MSO_US * MSOS_PER_SLOT)}v12H${x(us)}z`
        : `M${x(us)} ${y - 6}v12`;
    const crowded = own.length * 8 > right;
    return svg(
      "g",
      { class: `lane ${service}`, "data-link": link },
      label(38, y, SERVICES[service]),
      path(crowded ? "bursts crowded" : "bursts", own.map(([, , us]) => mark(us))),
      label(right + 30, y, number(own.length), "end strong"),
    );
  });
  return [bands, label(0, top + LANE_PX / 2, LINKS[link], "strong"), rows];
}

function millisecondAxis({ x, narrow }, top) {
  const steps = narrow ? 4 : 10;
  return Array.from({ length: steps + 1 }, (_, index) => {
    const ms = (1000 * index) / steps;
    return [
      path("tick", `M${x(1000 * ms)} ${top}v4`),
      label(x(1000 * ms), top + 13, index === steps ? `${ms} ms` : ms, "middle"),
    ];
  });
}
