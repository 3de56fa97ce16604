// Targets around the station, with range rings. One path holds all the targets of a kind.

import { drawing, label, path, svg } from "./dom.js";
import { counted, printable } from "./format.js";
import { radians } from "./geo.js";

const RINGS = 4;
const CROWD = 150; // above this, symbols shrink and lose their labels and leaders
const LABEL_CHARACTER_PX = 6.6;

export const SYMBOLS = {
  tisb: (x, y, r) => `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0z`,
  adsr: (x, y, r) =>
    `M${x} ${y - 1.3 * r}L${x + 1.3 * r} ${y}L${x} ${y + 1.3 * r}L${x - 1.3 * r} ${y}z`,
  adsb: (x, y, r) => `M${x} ${y - 1.3 * r}l${1.2 * r} ${2.1 * r}h${-2.4 * r}z`,
};

/** The targets within `rangeNm`, each with its `x` and `y` in a scope that is `size` across. */
export function place(targets, size, rangeNm) {
  const scale = radiusOf(size) / rangeNm;
  return targets
    .filter((target) => target.rangeNm <= rangeNm)
    .map((target) => ({
      ...target,
      x: +(size / 2 + scale * target.rangeNm * Math.sin(target.bearing)).toFixed(1),
      y: +(size / 2 - scale * target.rangeNm * Math.cos(target.bearing)).toFixed(1),
    }));
}

export function scope(size, rangeNm, placed, picked) {
  const crowded = placed.length > CROWD;
  const kinds = Object.entries(SYMBOLS).map(([kind, symbol]) => {
    const own = placed.filter((target) => target.kind === kind);
    return svg(
      "g",
      { class: crowded ? `${kind} crowded` : kind },
      !crowded && path("leaders", own.filter(({ trackDeg }) => trackDeg !== null).map(leader)),
      path("symbols", own.map(({ x, y }) => symbol(x, y, crowded ? 1.6 : 3.4))),
    );
  });
  return drawing(
    size,
    size,
    `${counted(placed.length, "target")} within ${rangeNm} NM`,
    rings(size),
    kinds,
    ringLabels(size, rangeNm),
    path("station", `M${size / 2 - 5} ${size / 2}h10m-5 -5v10`),
    !crowded && callSigns(placed, size),
    picked && svg("circle", { class: "picked", cx: picked.x, cy: picked.y, r: 9 }),
  );
}

const radiusOf = (size) => size / 2 - 8;

const ringTop = (size, share) => size / 2 - share * radiusOf(size);

const ringShares = Array.from({ length: RINGS }, (_, index) => (index + 1) / RINGS);

function rings(size) {
  const [centre, radius] = [size / 2, radiusOf(size)];
  const circle = (classes, r) => svg("circle", { class: classes, cx: centre, cy: centre, r });
  const ticks = Array.from({ length: 36 }, (_, index) => {
    const [sin, cos] = [Math.sin(radians(10 * index)), Math.cos(radians(10 * index))];
    const length = index % 3 ? 3 : 7;
    return `M${centre + radius * sin} ${centre - radius * cos}l${length * sin} ${-length * cos}`;
  });
  return [
    circle("band", radius),
    ringShares.map((share) => circle("ring", share * radius)),
    path("tick", ticks),
  ];
}

const ringLabels = (size, rangeNm) =>
  ringShares.map((share) => {
    const [x, y] = [size / 2, ringTop(size, share)];
    const box = { class: "tag", x: x - 13, y: y - 7, width: 26, height: 14, rx: 7 };
    return [svg("rect", box), label(x, y, share * rangeNm, "middle")];
  });

function leader({ x, y, trackDeg }) {
  const [sin, cos] = [Math.sin(radians(trackDeg)), Math.cos(radians(trackDeg))];
  return `M${x + 4 * sin} ${y - 4 * cos}l${9 * sin} ${-9 * cos}`;
}

/** Each on whichever side is clear of symbols and other labels; or left out. */
function callSigns(placed, size) {
  const around = (x, y, reach) => ({ left: x - reach, right: x + reach, y });
  const taken = [
    around(size / 2, size / 2, 5),
    ...ringShares.map((share) => around(size / 2, ringTop(size, share), 13)),
    ...placed.map(({ x, y }) => around(x, y, 4)),
  ];
  const isClear = ({ left, right, y }) =>
    left >= 0 &&
    right <= size &&
    taken.every((box) => left > box.right || right < box.left || Math.abs(y - box.y) > 10);
  return placed.map(({ x, y, callsign }) => {
    if (!callsign) return null;
    const width = LABEL_CHARACTER_PX * printable(callsign).length;
    const sides = [x + 8, x - 8 - width].map((left) => ({ left, right: left + width, y }));
    const box = sides.find(isClear);
    if (!box) return null;
    taken.push(box);
    return label(box.left, y, callsign, "callsign halo");
  });
}
