// The words on and above the display: annunciations (AIR TESIS §8.3.8) and the data block.

import { byId, html, show } from "./dom.js";
import { LINKS, SERVICES, duration, number, utcDate, utcTime } from "./format.js";
import { serviceOf } from "./service.js";
import { setting } from "./settings.js";
import { toneOf } from "./symbols.js";
import { FIELDS, padded } from "./tags.js";
import { directionDeg } from "./view.js";

const LIT_FOR_S = 30;
const BANDS = { normal: "±2,700 ft", above: "−2,700 to +9,900 ft", below: "−9,900 to +2,700 ft" };
const EMERGENCIES = [null, "General", "Medical", "Fuel", "No radio", "Interference", "Downed"];

export const nameOf = (target) => target.callsign ?? target.id;

export const degrees = (value) => `${padded((Math.round(value) + 360) % 360 || 360, 3)}°`;

export function showHeader(picture) {
  const lamp = (name) =>
    html(
      "li",
      { class: `${name} ${picture.silent_s[name] < LIT_FOR_S ? "lit" : "dark"}` },
      SERVICES[name],
    );
  show(byId("services"), ["adsb", "adsr", "tisb", "fisb"].map(lamp));
  const date = html("span", {}, `${utcDate(picture.time)} `);
  const time = html("b", {}, utcTime(picture.time));
  show(
    byId("clock"),
    picture.dated ? [date, time, " UTC"] : [time, " into the input"],
  );
}

export function showAnnunciations(picture, view) {
  const announce = (id, text) => {
    byId(id).hidden = !text;
    show(byId(id), text);
  };
  const silentS = picture.silent_s.fisb;
  announce("traffic-incomplete", serviceOf(picture, view).annunciation);
  announce("no-uplink", silentS >= LIT_FOR_S && `No uplink for ${duration(Math.round(silentS))}`);
  byId("no-own").hidden = picture.viewpoint.own_address === null || Boolean(view?.own);
  byId("outage").hidden = picture.outages.length === 0;
  show(
    byId("outage"),
    picture.outages.map((text) => html("span", {}, text)),
  );
  const notices = view ? picture.notices : ["Waiting for a first position", ...picture.notices];
  show(
    byId("notices"),
    notices.map((text) => html("p", { class: "advisory" }, text)),
  );
}

export function showCorners(view) {
  show(byId("own"), view.own ? ownFigures(view.own) : place(view.centre));
  show(
    byId("modes"),
    html("strong", {}, `${view.rangeNm.toLocaleString("en")} `, html("small", {}, "NM")),
    html("p", {}, view.isTrackUp ? "Track up" : "North up"),
    html("p", {}, BANDS[view.band] ?? "All altitudes"),
    view.isActual && html("p", { class: "marked" }, "Pressure altitude"),
    setting("mode") === "weather" && html("p", { class: "marked" }, "Traffic is off"),
    setting("mode") === "traffic" && html("p", { class: "marked" }, "FIS-B is off"),
  );
  byId("data-block").hidden = !view.selected;
  if (!view.selected) return;
  byId("data-block").classList.toggle("left", view.selected.x > 0 && view.selected.y > 0);
  show(byId("selected"), dataBlock(view.selected));
}

function figures(rows) {
  const known = rows.filter(([, value]) => value);
  return html(
    "dl",
    {},
    known.map(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]),
  );
}

const altitudeOf = ({ on_ground: onGround, altitude_ft: feet }) =>
  onGround ? "Ground" : feet !== null && `${number(Math.round(feet / 25) * 25)} ft`;

const ownFigures = (own) => [
  html("strong", {}, nameOf(own)),
  figures([
    ["ALT", altitudeOf(own)],
    ["GS", own.ground_speed_kt !== null && `${number(own.ground_speed_kt)} kt`],
    ["TRK", own.directional && degrees(directionDeg(own))],
    ["SRC", own.source !== "adsb" && SERVICES[own.source]],
  ]),
];

const place = ([lat, lon]) => [
  html("strong", {}, "Fixed place"),
  html("p", {}, `${Math.abs(lat).toFixed(4)}° ${lat < 0 ? "S" : "N"}`),
  html("p", {}, `${Math.abs(lon).toFixed(4)}° ${lon < 0 ? "W" : "E"}`),
];

const dataBlock = (target) => [
  html(
    "strong",
    { class: toneOf(target) },
    nameOf(target),
    " ",
    html("small", {}, target.callsign && target.id),
  ),
  html(
    "p",
    { class: "fields" },
    ["range", "closure", "speed", "category"].map((name) => html("span", {}, FIELDS[name](target))),
  ),
  figures([
    ["Altitude", altitudeOf(target)],
    ["Bearing", degrees((target.bearing * 180) / Math.PI)],
    [
      "Source",
      `${SERVICES[target.source]} ${LINKS[target.link]}, ${target.age_s.toFixed(0)} s ago`,
    ],
    ["Heard", target.heard_by.length > 1 && target.heard_by.join(", ")],
    ["Hides", target.shadow],
    ["Quality", `NIC ${target.nic}, NACp ${target.nacp}`],
    ["Emergency", EMERGENCIES[target.emergency]],
  ]),
];
