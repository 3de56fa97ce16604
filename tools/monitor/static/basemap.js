// The map under the weather: land, water, borders and airports.
//
// The monitor cuts a sheet that reaches beyond the display, already projected about its own centre.
// As own aircraft moves and turns, the sheet is only shifted and rotated, until a new one is due.

import { byId, label, path, show, svg } from "./dom.js";
import { rangeAndBearing } from "./geo.js";
import { ask } from "./poll.js";
import { at, centred } from "./scope.js";
import { setting } from "./settings.js";

const MAX_REACH_NM = 3400;
const SPARE = 0.25; // of the display's reach
const MAX_SHIFT_NM = 30; // further than this, a shifted projection is out by over a pixel
const RETRY_MS = 150;
const MAX_ERROR_PX = 120; // a coarser shoreline would put an airport's runways in the water
const AIRPORTS_APART_PX = 72;
const MAJOR_RANK = 1;
const AIRPORT = "M-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0 -7 0";
const TICKS = "M0 -3.5v-2.5M0 3.5v2.5M-3.5 0h-2.5M3.5 0h2.5";

let sheet = null;
let isAsking = false;

/** `onChange` is called when it is worth drawing again. */
export function showBasemap(view, onChange) {
  const isOn = setting("map") === "on";
  if (isOn && !isAsking && !suits(view)) fetchSheet(view, onChange);
  const shown = isOn && sheet && !sheet.problem && covers(view) ? sheet : null;
  const placing = shown && place(view);
  const isFineEnough = shown && (shown.tolerance_m / 1852) * view.pxPerNm <= MAX_ERROR_PX;
  showOutlines(view, isFineEnough ? placing : null);
  show(byId("airports"), shown && centred(view, "Airports", airports(view, placing)));
  show(byId("map-note"), isOn && sheet && note(shown && !isFineEnough));
  byId("map-note").classList.toggle("problem", Boolean(sheet?.problem));
}

function note(isTooCoarse) {
  if (sheet.problem) return sheet.problem;
  const credit = "Map: GSHHG, airportsdata";
  return isTooCoarse ? `Shorelines at this range need basemap-data-hires. ${credit}` : credit;
}

const centreOf = ({ area }) => [area.lat, area.lon];

const shiftNm = (view) => rangeAndBearing(view.centre, centreOf(sheet)).rangeNm;

const reachFor = (view) => Math.min(+((1 + SPARE) * view.reachNm).toPrecision(2), MAX_REACH_NM);

const suits = (view) =>
  sheet?.area.reach_nm === reachFor(view) &&
  shiftNm(view) <= Math.min((SPARE / 2) * view.reachNm, MAX_SHIFT_NM);

/** A sheet for another range serves until the right one comes, but one of another place does not. */
const covers = (view) => shiftNm(view) <= Math.min(sheet.area.reach_nm, 2 * MAX_SHIFT_NM);

async function fetchSheet(view, onChange) {
  isAsking = true;
  const [lat, lon] = view.centre.map((degrees) => degrees.toFixed(5));
  const url = `basemap/${lat},${lon},${reachFor(view)}.json`;
  let answer = await ask(url);
  while (answer?.pending) {
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    answer = await ask(url);
  }
  isAsking = false;
  if (!answer) return;
  sheet = answer;
  sheet.drawing = outlines(sheet);
  onChange();
}

function outlines({ layers, units }) {
  const trace = (outline) => `M${outline.join(" ")}`;
  return svg(
    "g",
    { "clip-path": "url(#sheet-edge)" },
    svg("clipPath", { id: "sheet-edge" }, svg("circle", { r: units })),
    svg("circle", { class: "sea", r: units }),
    Object.entries(layers).map(([name, each]) => path(name, each.map(trace))),
  );
}

/** The matrix from the sheet's east and north to the display's right and down. */
function place(view) {
  const { lat, lon, reach_nm: reachNm } = sheet.area;
  const [x, y] = view.project([lat, lon]);
  const [northX, northY] = view.project([lat + 0.001, lon]);
  const turn = Math.atan2(northX - x, y - northY);
  const scale = (reachNm * view.pxPerNm) / sheet.units;
  const [cos, sin] = [scale * Math.cos(turn), scale * Math.sin(turn)];
  return [cos, sin, sin, -cos, x, y];
}

/** The outlines are large, so they are built once and touched only when they move. */
function showOutlines(view, placing) {
  const layer = byId("basemap");
  if (!placing) return show(layer);
  const size = `${view.width} ${view.height}`;
  if (!layer.contains(sheet.drawing) || layer.dataset.size !== size) {
    layer.replaceChildren(centred(view, "Map", sheet.drawing));
    layer.dataset.size = size;
  }
  const transform = `matrix(${placing.map((each, index) => each.toFixed(index < 4 ? 5 : 1))})`;
  if (sheet.drawing.getAttribute("transform") !== transform) {
    sheet.drawing.setAttribute("transform", transform);
  }
}

/** The sheet has the most important first, and each keeps lesser ones at a distance. */
function airports(view, [a, b, c, d, e, f]) {
  const drawn = [];
  for (const [name, rank, east, north] of sheet.airports) {
    const [x, y] = [a * east + c * north + e, b * east + d * north + f];
    const isClear = drawn.every((each) => Math.hypot(each.x - x, each.y - y) > AIRPORTS_APART_PX);
    if (isClear) drawn.push({ name, isMajor: rank <= MAJOR_RANK, x, y });
  }
  const isInView = ({ x, y }) => Math.abs(x) < view.width / 2 && Math.abs(y) < view.height / 2;
  const isCrowded = ({ x, y }) =>
    view.shown.some((target) => Math.abs(target.x - x) < 34 && Math.abs(target.y - y - 14) < 36);
  return drawn
    .filter(isInView)
    .map(({ name, isMajor, x, y }) =>
      svg(
        "g",
        { class: isMajor ? "major" : "", transform: at(x, y) },
        path("", [AIRPORT, isMajor ? TICKS : ""]),
        !isCrowded({ x, y }) && label(0, Math.hypot(x, y) < 20 ? 26 - y : 14, name),
      ),
    );
}
