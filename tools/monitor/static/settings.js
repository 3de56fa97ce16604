// What the pilot has chosen. It lives in the address's fragment, so a view can be linked to.

export const RANGES_NM = [0.125, 0.25, 0.5, 1, 2, 5, 10, 20, 30, 40, 60, 100, 200, 400, 800, 1500];

export const AREAS = ["TFR", "SIGMET", "CWA", "AIRMET", "G-AIRMET", "TRA", "TMOA", "NOTAM"];

/** The first of each is its default. */
const CHOICES = {
  range: ["auto", ...RANGES_NM.map(String)],
  band: ["normal", "above", "below", "all"],
  altitude: ["relative", "actual"],
  vector: ["1", "2", "5", "0"],
  up: ["track", "north"],
  mode: ["both", "traffic", "weather"],
  map: ["on", "off"],
  trails: ["on", "off"],
  tab: ["traffic", "weather", "text"],
};
const FREE = { tags: "id", areas: "TFR,SIGMET,CWA,TRA,TMOA", image: "63", own: "", selected: "" };

const stated = () => new URLSearchParams(location.hash.slice(1));

export function setting(name) {
  const value = stated().get(name);
  if (name in FREE) return value ?? FREE[name];
  return CHOICES[name].includes(value) ? value : CHOICES[name][0];
}

export const listed = (name) => setting(name).split(",").filter(Boolean);

export function choose(changes) {
  const all = stated();
  for (const [name, value] of Object.entries(changes)) all.set(name, value);
  history.replaceState(null, "", `#${all}`);
  dispatchEvent(new Event("hashchange"));
}

export function cycle(name) {
  const choices = CHOICES[name];
  choose({ [name]: choices[(choices.indexOf(setting(name)) + 1) % choices.length] });
}

/** The newest comes first, and pushes out any beyond `most` (§8.3.5.10.1). */
export function toggle(name, item, most = Infinity) {
  const items = listed(name);
  const changed = items.includes(item) ? items.filter((each) => each !== item) : [item, ...items];
  choose({ [name]: changed.slice(0, most).join(",") });
}
