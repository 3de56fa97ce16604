// The words beside a symbol, in the formats of AIR TESIS §8.3.5.

const UNKNOWN = "-----";
const TREND_FPM = 500;
// Table 8-1 names the weights that lie in each class of emitter, and allows others.
const CATEGORIES = {
  1: "LT",
  2: "MED",
  3: "LRG",
  4: "VTX",
  5: "HVY",
  6: "FST",
  7: "HEL",
  9: "GLD",
  10: "LTA",
  11: "PAR",
  12: "ULT",
  14: "UAV",
  17: "VEH",
  18: "VEH",
};

export const padded = (value, digits) => String(Math.abs(Math.round(value))).padStart(digits, "0");

const capped = (value, most) => (Math.round(value) > most ? `${most}+` : Math.round(value));

export const isVehicle = (target) => CATEGORIES[target.category] === "VEH";

export const FIELDS = {
  id: (target) => target.callsign ?? UNKNOWN,
  speed: ({ ground_speed_kt: speedKt, on_ground: onGround }) =>
    speedKt === null ? UNKNOWN : `GS ${capped(speedKt, onGround ? 99 : 999)}`,
  closure: ({ closureKt }) =>
    closureKt === null
      ? UNKNOWN
      : `C${Math.round(closureKt) < 0 ? "-" : "+"}${padded(Math.min(Math.abs(closureKt), 999), 3)}`,
  range: ({ rangeNm, on_ground: onGround }) =>
    `R ${onGround ? (rangeNm > 2 ? "2+" : rangeNm.toFixed(1)) : capped(rangeNm, 99)}`,
  category: (target) => CATEGORIES[target.category] ?? UNKNOWN,
};

export const dataTag = (target, names) =>
  names
    .filter((name) => Object.hasOwn(FIELDS, name))
    .slice(0, 2)
    .map((name) => FIELDS[name](target))
    .join("/");

/** In hundreds of feet: a sign and two digits or more if it is relative, and else three. */
export function altitudeTag({ altitude_ft: altitudeFt, aboveFt, on_ground: onGround }, isActual) {
  if (altitudeFt === null || onGround) return "";
  if (isActual) return (altitudeFt <= -50 ? "-" : "") + padded(altitudeFt / 100, 3);
  const digits = padded(aboveFt / 100, 2);
  return digits === "00" ? digits : (aboveFt > 0 ? "+" : "-") + digits;
}

/** Traffic that is level with own aircraft keeps its tag on the side that it came from. */
export function isTaggedAbove({ aboveFt, vertical_fpm: verticalFpm }) {
  if (aboveFt === null) return true;
  return Math.abs(aboveFt) < 50 ? verticalFpm < 0 : aboveFt > 0;
}

export function trend({ vertical_fpm: verticalFpm, altitude_ft: altitudeFt, on_ground: onGround }) {
  if (altitudeFt === null || onGround || Math.abs(verticalFpm) < TREND_FPM) return null;
  return verticalFpm > 0 ? "up" : "down";
}
