// The plan view: the scope, its range, and the target that the reader points at.

import { html, path, show, svg } from "./dom.js";
import { SERVICES, number } from "./format.js";
import { rangeAndBearing } from "./geo.js";
import { key } from "./icons.js";
import { SYMBOLS, place, scope } from "./scope.js";

const RANGES_NM = [2, 4, 8, 20, 40, 60, 100, 160, 240, 320];
const FIRST_RANGE_NM = 40;
const REACH_PX = 24;
const VERBS = { tisb: "sent", adsr: "sent", adsb: "heard" };

export class Plan {
  #targets = [];
  #placed = [];
  #rangeNm = FIRST_RANGE_NM;
  #zoomed = false;
  #pickedId = null;
  #scope = html("div", { class: "scope" });
  #caption = html("p", { class: "caption" });
  #legend = html("ul", { class: "legend" });

  constructor(parent) {
    const foot = [this.#button("−", "out", 1), this.#caption, this.#button("+", "in", -1)];
    parent.append(this.#legend, this.#scope, html("div", { class: "zoom" }, foot));
    for (const type of ["pointermove", "pointerdown"]) {
      this.#scope.addEventListener(type, (event) => this.#pick(event));
    }
  }

  /** `rows` are as in /status.json. */
  update(position, rows) {
    this.#targets = rows.map(
      ([kind, address, lat, lon, altitudeFt, trackDeg, callsign, qualifier]) => ({
        id: `${kind} ${address} ${qualifier}`,
        ...{ kind, address, altitudeFt, trackDeg, callsign },
        ...rangeAndBearing(position, [lat, lon]),
      }),
    );
    if (!this.#zoomed && rows.length) this.#fit();
    this.#draw();
  }

  /** It widens at once but narrows only with room to spare, so that it does not flit. */
  #fit() {
    const farthestNm = this.#targets.reduce((most, { rangeNm }) => Math.max(most, rangeNm), 0);
    if (farthestNm > this.#rangeNm || farthestNm < this.#rangeNm / 3) {
      this.#rangeNm = RANGES_NM.find((range) => range >= farthestNm) ?? RANGES_NM.at(-1);
    }
  }

  #button(text, direction, step) {
    const button = html("button", { type: "button", "aria-label": `Zoom ${direction}` }, text);
    button.addEventListener("click", () => {
      this.#rangeNm = RANGES_NM[RANGES_NM.indexOf(this.#rangeNm) + step] ?? this.#rangeNm;
      this.#zoomed = true;
      this.#draw();
    });
    return button;
  }

  #pick({ clientX, clientY }) {
    const { left, top } = this.#scope.getBoundingClientRect();
    let [nearest, leastPx] = [null, REACH_PX];
    for (const { id, x, y } of this.#placed) {
      const px = Math.hypot(left + x - clientX, top + y - clientY);
      if (px < leastPx) [nearest, leastPx] = [id, px];
    }
    if (nearest === this.#pickedId) return;
    this.#pickedId = nearest;
    this.#draw();
  }

  #draw() {
    const size = this.#scope.clientWidth;
    this.#placed = place(this.#targets, size, this.#rangeNm);
    const picked = this.#placed.find(({ id }) => id === this.#pickedId);
    show(this.#legend, Object.keys(SYMBOLS).map((kind) => this.#key(kind)));
    show(this.#scope, scope(size, this.#rangeNm, this.#placed, picked));
    show(this.#caption, picked ? describe(picked) : this.#hint());
  }

  #key(kind) {
    const sample = svg("g", { class: kind }, path("symbols", SYMBOLS[kind](4, 0, 4)));
    const count = this.#targets.filter((target) => target.kind === kind).length;
    return key(sample, `${SERVICES[kind]} ${VERBS[kind]}`, number(count));
  }

  #hint() {
    if (!this.#targets.length) return "No target has lately been sent or heard.";
    const beyond = this.#targets.length - this.#placed.length;
    return [beyond > 0 && `${number(beyond)} beyond the edge. `, "Point at a target for details."];
  }
}

function describe({ kind, address, callsign, altitudeFt, rangeNm, bearing }) {
  const degrees = Math.round((bearing * 180) / Math.PI + 360) % 360 || 360;
  const facts = [
    address.toString(16).toUpperCase().padStart(6, "0"),
    SERVICES[kind],
    altitudeFt !== null && `${number(altitudeFt)} ft`,
    `${rangeNm.toFixed(1)} NM at ${String(degrees).padStart(3, "0")}°`,
  ];
  return [callsign && [html("b", {}, callsign), " · "], facts.filter(Boolean).join(" · ")];
}
