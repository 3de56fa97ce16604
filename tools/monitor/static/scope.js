// Range marks, own aircraft and traffic (AIR TESIS §8.3).

import { label, path, svg } from "./dom.js";
import { counted } from "./format.js";
import { radians } from "./geo.js";
import { listed, setting } from "./settings.js";
import { OWN_AIRCRAFT, symbol, toneOf } from "./symbols.js";
import { altitudeTag, dataTag, isTaggedAbove, trend } from "./tags.js";
import { directionDeg } from "./view.js";

const MAX_SYMBOLS = 300;
const CHARACTER_PX = 7.4;
const LINE_PX = 14;
const TRAIL_PART = 20;
const ARROWS = { up: "m0 7v-14m-3.5 4l3.5 -4l3.5 4", down: "m0 -7v14m-3.5 -4l3.5 4l3.5 -4" };
const CARDINALS = { 0: "N", 90: "E", 180: "S", 270: "W" };

/** An SVG whose origin is the middle of the display. */
export function centred({ width, height }, name, ...children) {
  const viewBox = [-width / 2, -height / 2, width, height].join(" ");
  return svg("svg", { viewBox, role: "img", "aria-label": name }, children);
}

export function scope(view, stations, trails) {
  // §8.3.5.7: the selected target, then the nearest. They are drawn last, and so on top.
  const isSelected = (target) => target === view.selected;
  const ranked = [...view.shown.filter(isSelected), ...view.shown.filter((t) => !isSelected(t))];
  const drawn = ranked.slice(0, MAX_SYMBOLS);
  const taken = [{ x: 0, y: 0, width: 30 }, ...drawn.map(({ x, y }) => ({ x, y, width: 16 }))];
  for (const target of drawn) {
    const width = CHARACTER_PX * altitudeTag(target, view.isActual).length;
    const y = target.y + sideOf(target) * nearPx(isSelected(target));
    if (width) taken.push({ x: target.x, y, width });
  }
  return centred(
    view,
    `${counted(drawn.length, "target")}, at a range of ${view.rangeNm} NM`,
    compass(view),
    setting("trails") === "on" && [view.own, ...drawn].map((each) => trail(view, each, trails)),
    innerMarks(view),
    stations.map((station) => mast(view.project(station.position))),
    drawn.map((target) => traffic(view, target, taken)).reverse(),
    ownSymbol(view),
  );
}

export const at = (x, y) => `translate(${x.toFixed(1)} ${y.toFixed(1)})`;

const polar = (reach, degrees) =>
  [Math.sin(radians(degrees)), -Math.cos(radians(degrees))].map((px) => +(reach * px).toFixed(1));

function compass({ radius, upDeg, rangeNm }) {
  const every = (step) => Array.from({ length: 360 / step }, (_, index) => step * index);
  const tick = (deg) =>
    `M${polar(radius, deg - upDeg)}L${polar(radius + (deg % 10 ? 4 : 9), deg - upDeg)}`;
  const name = (deg) =>
    label(
      ...polar(radius + 21, deg - upDeg),
      CARDINALS[deg] ?? deg / 10,
      deg % 90 ? "" : "cardinal",
    );
  return svg(
    "g",
    { class: "compass" },
    svg("circle", { r: radius }),
    path("", every(5).map(tick)),
    every(30).map(name),
    label(...polar(radius - 16, 315), rangeNm, "range"),
  );
}

/** §8.3.3: twelve marks at the clock's hours. */
function innerMarks({ rangeNm, pxPerNm }) {
  const innerNm = rangeNm >= 4 && rangeNm <= 12 ? 3 : rangeNm / 2;
  const mark = (_, hour) => {
    const [cx, cy] = polar(innerNm * pxPerNm, 30 * hour);
    return svg("circle", { cx, cy, r: hour % 3 ? 1.8 : 2.8 });
  };
  return svg(
    "g",
    { class: "inner-marks" },
    Array.from({ length: 12 }, mark),
    label(...polar(innerNm * pxPerNm, 315), innerNm, "range"),
  );
}

const mast = ([x, y]) =>
  svg(
    "g",
    { class: "station", transform: at(x, y) },
    path("", "M-4 8L0 -3L4 8M-4 -7a5 5 0 0 0 0 7M4 -7a5 5 0 0 1 0 7"),
  );

function ownSymbol(view) {
  if (!view.own) return path("place", "M-11 0h7M4 0h7M0 -11v7M0 4v7");
  const turnDeg = (directionDeg(view.own) ?? view.upDeg) - view.upDeg;
  return svg(
    "g",
    { class: "own" },
    vector(view, view.own),
    svg("g", { transform: `rotate(${turnDeg.toFixed(0)})` }, path("symbol", OWN_AIRCRAFT)),
  );
}

/** In three parts, which fade with age. */
function trail(view, target, trails) {
  if (!target || !Object.hasOwn(trails, target.id)) return null;
  const points = [[target.lat, target.lon], ...trails[target.id].toReversed()];
  const parts = [0, 1, 2].map((age) => points.slice(age * TRAIL_PART, (age + 1) * TRAIL_PART + 1));
  return svg(
    "g",
    { class: `trail ${target === view.own ? "own" : toneOf(target)}` },
    parts.map((part) => part.length > 1 && path("", view.trace(part))),
  );
}

function vector(view, target) {
  if (!target.directional || target.track_deg === null || setting("vector") === "0") return null;
  const travelNm = (target.ground_speed_kt * setting("vector")) / 60;
  return path("vector", `M0 0L${polar(travelNm * view.pxPerNm, target.track_deg - view.upDeg)}`);
}

function traffic(view, target, taken) {
  const isSelected = target === view.selected;
  const turnDeg = target.directional ? directionDeg(target) - view.upDeg : 0;
  const arrow = trend(target);
  return svg(
    "g",
    { class: `target ${toneOf(target)}`, "data-id": target.id, transform: at(target.x, target.y) },
    vector(view, target),
    symbol(target, turnDeg, isSelected),
    arrow && path(`trend ${arrow}`, `M${isSelected ? 23 : 18} 0${ARROWS[arrow]}`),
    tags(view, target, taken, isSelected),
  );
}

const sideOf = (target) => (isTaggedAbove(target) ? -1 : 1);

const nearPx = (isSelected) => (isSelected ? 24 : 20);

/** Other tags are hidden where they would cover an altitude or higher-priority traffic. */
function tags(view, target, taken, isSelected) {
  const fields = listed("tags");
  const [side, near] = [sideOf(target), nearPx(isSelected)];
  const altitude = altitudeTag(target, view.isActual);
  const write = (text, y) => {
    const box = { x: target.x, y: target.y + y, width: CHARACTER_PX * text.length };
    if (!text || (!isSelected && taken.some((other) => overlap(box, other)))) return null;
    taken.push(box);
    return label(0, y, text, "tag");
  };
  if (target.on_ground) {
    const others = fields.filter((name) => name !== "id");
    return [
      fields.length > 0 && write(dataTag(target, ["id"]), -near),
      write(dataTag(target, others), near),
    ];
  }
  return [
    altitude ? label(0, side * near, altitude, "altitude") : null,
    write(dataTag(target, fields), side * (altitude ? near + LINE_PX : near)),
  ];
}

const overlap = (one, other) =>
  Math.abs(one.x - other.x) < (one.width + other.width) / 2 &&
  Math.abs(one.y - other.y) < LINE_PX - 1;
