// What lies under the traffic: an image, the airport and areas.

import { label, path, svg } from "./dom.js";
import { rangeAndBearing } from "./geo.js";
import { centred } from "./scope.js";
import { listed, setting } from "./settings.js";

const [ROWS, COLUMNS] = [4, 32];
const METRES_PER_NM = 1852;
const WIDTHS_M = { runway: 45, taxiway: 23 };
const MAP_ORDER = ["other", "apron", "building", "taxiway", "runway"];
const NAMED_WITHIN_NM = 2;

const hasWeather = () => setting("mode") !== "traffic";

export const ground = (view, image, airport) =>
  centred(
    view,
    "Weather image and airport map",
    hasWeather() && image && raster(view, image),
    setting("map") === "on" && airportMap(view, airport),
  );

export function areas(view, all) {
  const wanted = all.filter((each) => each.in_force && listed("areas").includes(each.product));
  const named = [];
  return centred(view, "Areas", hasWeather() && wanted.map((each) => area(view, each, named)));
}

/** Hatching shows wherever no block has come, so that a gap never passes for clear weather. */
function raster(view, { tiles, status }) {
  const covered = [];
  const shades = {};
  const box = (south, west, north, east) =>
    view.trace(
      [
        [south, west],
        [north, west],
        [north, east],
        [south, east],
      ],
      true,
    );
  for (const [[south, west, north, east], bins] of tiles) {
    const middle = rangeAndBearing(view.centre, [(south + north) / 2, (west + east) / 2]);
    if (middle.rangeNm > view.reachNm + 30 * (east - west + north - south)) continue;
    covered.push(box(south, west, north, east));
    const [high, wide] = [(north - south) / ROWS, (east - west) / COLUMNS];
    for (let row = 0; row < ROWS && bins; row++) {
      const top = north - row * high;
      for (const run of bins.slice(row * COLUMNS, (row + 1) * COLUMNS).matchAll(/([^0])\1*/g)) {
        const left = west + run.index * wide;
        (shades[run[1]] ??= []).push(box(top - high, left, top, left + run[0].length * wide));
      }
    }
  }
  const { width, height } = view;
  const whole = { x: -width / 2, y: -height / 2, width, height };
  const hatch = { id: "hatch", width: 9, height: 9, patternUnits: "userSpaceOnUse" };
  return svg(
    "g",
    { class: `image product-${status.product_id}${status.stale ? " stale" : ""}` },
    svg("pattern", { ...hatch, patternTransform: "rotate(45)" }, path("hatch", "M4 0v9")),
    svg("mask", { id: "uncovered" }, svg("rect", whole), path("covered", covered)),
    svg("rect", { ...whole, class: "no-data", mask: "url(#uncovered)" }),
    svg(
      "g",
      { class: "shades" },
      Object.keys(shades)
        .sort()
        .map((shade) => path(shade === "." ? "no-data" : `shade-${shade}`, shades[shade])),
    ),
  );
}

function airportMap(view, shapes) {
  const pxPerM = view.pxPerNm / METRES_PER_NM;
  const isNear = view.rangeNm <= NAMED_WITHIN_NM;
  const drawn = shapes.filter(({ kind }) => view.rangeNm <= 10 || kind === "runway");
  const draw = ({ kind, form, paths, width_m: widthM }) => {
    const d = paths.map((each) => view.trace(each, form === "area")).join("");
    const width = form === "line" ? (widthM ?? WIDTHS_M[kind] ?? 0) * pxPerM : 0;
    const least = kind === "runway" ? 2.5 : 0.8;
    return svg("path", { class: `${kind} ${form}`, d, "stroke-width": Math.max(width, least) });
  };
  const name = ({ kind, label: text, paths: [points] }) => {
    const [x, y] = view.project(points[kind === "runway" ? 0 : Math.floor(points.length / 2)]);
    return label(x, y, text, kind);
  };
  return svg(
    "g",
    { class: "airport" },
    MAP_ORDER.map((kind) => drawn.filter((s) => s.kind === kind && s.form !== "point").map(draw)),
    isNear && drawn.filter((shape) => shape.label && shape.paths[0].length).map(name),
  );
}

/** Named at the point of its edge that is nearest to the middle, unless one of `named` is there. */
function area(view, shape, named) {
  const { product, hazard, points, closed, bottom_ft: bottomFt, top_ft: topFt, agl } = shape;
  const placed = points.map((each) => view.project(each));
  const [x, y] = placed
    .map((each, index) => nearestOn(each, placed[index + 1] ?? each))
    .reduce((one, other) => (Math.hypot(...one) <= Math.hypot(...other) ? one : other));
  const isApart = ([atX, atY], px) => Math.abs(atX - x) > px || Math.abs(atY - y) > 16;
  const isClear = isApart([0, 0], 60) && named.every((each) => isApart(each, 100));
  if (isClear) named.push([x, y]);
  const hundreds = (feet) => (feet ? String(Math.round(feet / 100)).padStart(3, "0") : "SFC");
  const heights = [...new Set([bottomFt, topFt])].map(hundreds).join("–") + (agl ? " AGL" : "");
  return svg(
    "g",
    { class: "area", "data-product": product },
    path(closed ? "closed" : "", view.trace(points, closed)),
    isClear && label(x, y, `${hazard ?? product} ${heights}`),
  );
}

function nearestOn([x, y], [toX, toY]) {
  const [dx, dy] = [toX - x, toY - y];
  const share = Math.min(Math.max(-(x * dx + y * dy) / (dx * dx + dy * dy || 1), 0), 1);
  return [x + share * dx, y + share * dy];
}
