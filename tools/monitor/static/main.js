// Asks the monitor for its documents, and draws the display from them.

import { showBasemap } from "./basemap.js";
import { makeControls, stepRange, updateControls } from "./controls.js";
import { showAnnunciations, showCorners, showHeader } from "./corners.js";
import { byId, show } from "./dom.js";
import { onZoom } from "./gestures.js";
import { areas, ground } from "./ground.js";
import { ask, poll } from "./poll.js";
import { scope } from "./scope.js";
import { choose, setting } from "./settings.js";
import { showTraffic } from "./traffic.js";
import { View } from "./view.js";
import { showImageNote, showTexts, showWeather } from "./weather.js";

const TOUCH_PX = 30;

const airport = (await ask("map.json")) ?? [];
let picture = null;
let view = null;
let weather = { images: [], lists: [], areas: [] };
let texts = [];
let trails = {};
let fetched = { id: null };

makeControls();
updateControls(null);
poll("traffic.json", 1000, (answer) => {
  // Old traffic is worse than none, so the display is struck out until there is an answer.
  byId("lost").hidden = Boolean(answer);
  document.body.classList.toggle("lost", !answer);
  picture = answer ?? picture;
  draw();
});
poll("weather.json", 2000, (answer) => {
  weather = answer ?? weather;
  refreshWeather();
});
poll("trails.json", 4000, (answer) => {
  trails = answer ?? trails;
  draw();
});
addEventListener("hashchange", () => {
  draw();
  refreshWeather();
});
new ResizeObserver(draw).observe(byId("screen"));
onZoom(byId("screen"), stepRange);

byId("screen").addEventListener("click", ({ clientX, clientY }) => {
  const { left, top, width, height } = byId("screen").getBoundingClientRect();
  const apart = ({ x, y }) =>
    Math.hypot(left + width / 2 + x - clientX, top + height / 2 + y - clientY);
  const near = (view?.shown ?? []).filter((target) => apart(target) <= TOUCH_PX);
  select(near.sort((one, other) => apart(one) - apart(other))[0]?.id);
});
byId("targets").addEventListener("click", ({ target }) => select(target.dataset.id));
byId("make-own").addEventListener("click", () =>
  choose({ own: setting("selected"), selected: "" }),
);
byId("leave-own").addEventListener("click", () => choose({ own: "" }));
byId("image-choice").addEventListener("change", ({ target }) => choose({ image: target.value }));
for (const id of ["text-product", "text-search"]) {
  byId(id).addEventListener("input", () => showTexts(texts));
}

function select(id) {
  choose({ selected: id && id !== setting("selected") ? id : "" });
}

function chosenImage() {
  return weather.images.find(({ id }) => id === setting("image"));
}

function draw() {
  if (!picture) return;
  const { clientWidth, clientHeight } = byId("screen");
  view = picture.centre && new View(picture, clientWidth, clientHeight);
  updateControls(view);
  showHeader(picture);
  showAnnunciations(picture, view);
  if (!view) return;
  const status = chosenImage();
  const image = status && status.id === fetched.id && { status, tiles: fetched.tiles };
  showBasemap(view, draw);
  show(byId("ground"), ground(view, image, airport));
  show(byId("areas"), areas(view, weather.areas));
  show(byId("scope"), scope(view, picture.stations, trails));
  showCorners(view);
  showImageNote(status);
  showTraffic(picture, view);
}

/** An image is fetched only when it has changed, and text only while it is looked at. */
async function refreshWeather() {
  showWeather(weather);
  const status = chosenImage();
  if (status && (status.id !== fetched.id || status.revision !== fetched.revision)) {
    const answer = await ask(`images/${status.id}.json`);
    if (answer) fetched = { id: status.id, ...answer };
    draw();
  }
  if (setting("tab") === "text") {
    texts = (await ask("texts.json")) ?? texts;
    showTexts(texts);
  }
}
