// Traffic symbols (AIR TESIS §8.3.4), each centred on (0, 0) and pointing up.

import { path, svg } from "./dom.js";
import { isVehicle } from "./tags.js";

const SHAPES = {
  chevron: "M0 -11L8.5 9L0 4L-8.5 9z",
  "barred-chevron": "M0 -11L8 6L0 2L-8 6zM-6 8.5h12v2.6h-12z",
  "or-gate": "M0 -10C5 -8 7 -3 7 9Q0 3 -7 9C-7 -3 -5 -8 0 -10z",
  cross: "M-3 -8h6v5h5v6h-5v5h-6v-5h-5v-6h5z",
  "double-triangle": "M-7 -8h14L-7 8h14z",
  vehicle: "M-4.5 -7h9v14h-9z",
};

export const OWN_AIRCRAFT =
  "M0 -15q2.2 1 2.2 6v4L15 2v3.2L2.2 2.4V9.5L6.5 13v2.2L0 14l-6.5 1.2V13l4.3 -3.5V2.4L-15 5.2V2" +
  "L-2.2 -5v-4q0 -5 2.2 -6z";

function shapeOf(target) {
  if (isVehicle(target)) return "vehicle";
  if (!target.directional) return target.source === "tisb" ? "double-triangle" : "cross";
  return { adsb: "chevron", adsr: "barred-chevron", tisb: "or-gate" }[target.source];
}

/** The classes that give a target its colour. */
export const toneOf = (target) =>
  [target.source, target.on_ground && "on-ground", target.coasting && "coasting"]
    .filter(Boolean)
    .join(" ");

export function symbol(target, turnDeg, isSelected) {
  const shape = shapeOf(target);
  return svg(
    "g",
    { transform: `rotate(${turnDeg.toFixed(0)})` },
    isSelected && [path("outline", SHAPES[shape]), path("gap", SHAPES[shape])],
    path(`symbol ${shape}`, SHAPES[shape]),
  );
}

export const swatch = (target) =>
  svg("svg", { viewBox: "-13 -13 26 26", "aria-hidden": true }, symbol(target, 0, false));
