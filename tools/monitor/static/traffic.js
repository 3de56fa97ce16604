// The traffic panel: service status in words, the nearest targets and failed correlations.

import { nameOf } from "./corners.js";
import { byId, html, show } from "./dom.js";
import { LINKS, SERVICES, counted, number, utcTime } from "./format.js";
import { serviceOf } from "./service.js";
import { swatch, toneOf } from "./symbols.js";
import { altitudeTag, trend } from "./tags.js";

const MAX_ROWS = 60;
const MAX_LOGGED = 8;

export function showTraffic(picture, view) {
  const { text, tone } = serviceOf(picture, view);
  show(byId("service"), text);
  byId("service").dataset.tone = tone;
  byId("leave-own").hidden = !view.isBorrowed;

  // Rows stay in place and change their content, so that an update never swallows a touch.
  const [list, listed] = [byId("targets"), view.targets.slice(0, MAX_ROWS)];
  while (list.children.length > listed.length) list.lastChild.remove();
  listed.forEach((target, index) => {
    const row = list.children[index] ?? list.appendChild(html("button", { type: "button" }));
    row.className = `row ${toneOf(target)}${view.shown.includes(target) ? "" : " unshown"}`;
    row.dataset.id = target.id;
    row.setAttribute("aria-pressed", target === view.selected);
    show(row, cells(target, view));
  });
  const unshown = view.targets.length - view.shown.length;
  const { over_limit: overLimit, uncorrelated } = picture.messages;
  show(
    byId("targets-note"),
    counted(view.targets.length, "target"),
    unshown > 0 && `; ${number(unshown)} beyond the display's range or band`,
    view.own?.shadow && `. Own aircraft's TIS-B shadow, ${view.own.shadow}, is hidden`,
    overLimit && `. ${counted(overLimit, "message")} found no room`,
    ".",
  );
  const entry = ({ time, target, text }) => html("p", {}, `${utcTime(time)} ${target}: ${text}`);
  show(
    byId("log"),
    uncorrelated && html("h2", {}, counted(uncorrelated, "failed correlation")),
    picture.mismatches.slice(-MAX_LOGGED).reverse().map(entry),
  );
}

const cells = (target, view) => [
  swatch(target),
  html("b", {}, nameOf(target)),
  html("small", {}, `${SERVICES[target.source]} ${LINKS[target.link]}`),
  html("span", {}, target.rangeNm.toFixed(target.rangeNm < 100 ? 1 : 0)),
  html(
    "span",
    {},
    { up: "↑ ", down: "↓ " }[trend(target)],
    target.on_ground ? "GND" : altitudeTag(target, view.isActual),
  ),
  html("span", {}, target.ground_speed_kt !== null && number(target.ground_speed_kt)),
];
