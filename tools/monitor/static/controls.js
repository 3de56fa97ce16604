// The soft keys (AIR TESIS §8.5). They are made once, so that an update never swallows a touch.

import { byId, html, show } from "./dom.js";
import { capital } from "./format.js";
import { AREAS, RANGES_NM, choose, cycle, listed, setting, toggle } from "./settings.js";

const TAG_KEYS = { id: "ID", speed: "GS", closure: "CLS", range: "RNG", category: "CAT" };
const TABS = ["traffic", "weather", "text"];
const ACTUAL_FOR_MS = 30_000; // §8.3.5.2: it is not corrected for the local pressure
const TRANSITION_FT = 18_000;

const updates = [];
let view = null;
let revert = null;

function key(id, onPress, update) {
  const button = html("button", { id, type: "button" });
  button.addEventListener("click", onPress);
  updates.push(() => update(button));
  return button;
}

const switchKey = (id, text, onPress, isOn) =>
  key(id, onPress, (button) => {
    show(button, text);
    button.setAttribute("aria-pressed", isOn());
  });

const group = (name, ...keys) =>
  html("div", { class: "group", role: "group", "aria-label": name }, html("small", {}, name), keys);

/** While `isForced()`, the choice cannot apply, and the key shows `forced`, which does. */
function cycleKey(name, title, { words = capital, forced, isForced } = {}) {
  const update = (button) => {
    button.disabled = Boolean(view && isForced?.());
    show(button, words(button.disabled ? forced : setting(name)));
  };
  return group(
    title,
    key(`${name}-key`, () => cycle(name), update),
  );
}

const nextRange = (step) => view && RANGES_NM[RANGES_NM.indexOf(view.rangeNm) + step];

export function stepRange(step) {
  if (nextRange(step)) choose({ range: nextRange(step) });
}

function rangeKey(id, text, name, step) {
  const button = key(
    id,
    () => stepRange(step),
    () => (button.disabled = !nextRange(step)),
  );
  button.setAttribute("aria-label", name);
  show(button, text);
  return button;
}

export function makeControls() {
  const hasNoAltitude = () => view.ownFt === null;
  const tagKey = ([name, text]) =>
    switchKey(
      `tag-${name}`,
      text,
      () => toggle("tags", name, 2),
      () => listed("tags").includes(name),
    );
  const areaKey = (name) =>
    switchKey(
      `area-${name}`,
      name,
      () => toggle("areas", name),
      () => listed("areas").includes(name),
    );
  const tabKey = (tab) =>
    switchKey(
      `${tab}-tab`,
      capital(tab),
      () => choose({ tab }),
      () => setting("tab") === tab,
    );
  show(
    byId("controls"),
    group(
      "Range",
      rangeKey("range-in", "−", "Less range", -1),
      rangeKey("range-out", "+", "More range", 1),
    ),
    cycleKey("band", "Band", { forced: "all", isForced: hasNoAltitude }),
    cycleKey("altitude", "Altitude", { forced: "actual", isForced: hasNoAltitude }),
    group("Data tags", Object.entries(TAG_KEYS).map(tagKey)),
    cycleKey("vector", "Vector", {
      words: (minutes) => (minutes === "0" ? "Off" : `${minutes} min`),
    }),
    cycleKey("trails", "Trails"),
    cycleKey("up", "Up", { forced: "north", isForced: () => !view.hasTrack }),
    cycleKey("mode", "Show"),
    cycleKey("map", "Map"),
  );
  show(byId("tabs"), TABS.map(tabKey));
  show(byId("area-choice"), AREAS.map(areaKey));
  byId("brightness").addEventListener("input", ({ target }) => {
    document.body.style.filter = target.value < 100 ? `brightness(${target.value}%)` : "";
  });
}

export function updateControls(current) {
  view = current;
  for (const update of updates) update();
  for (const tab of TABS) byId(`${tab}-panel`).hidden = setting("tab") !== tab;
  if (setting("altitude") === "actual" && (view?.ownFt ?? Infinity) < TRANSITION_FT) {
    revert ??= setTimeout(choose, ACTUAL_FOR_MS, { altitude: "relative" });
  } else {
    clearTimeout(revert);
    revert = null;
  }
}
