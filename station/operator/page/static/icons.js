// Each state has a shape of its own, so that none is told by colour alone.

import { html, path, svg } from "./dom.js";

const DISC = "M12 2a10 10 0 1 0 .01 0z";
const SHAPES = {
  normal: [DISC, "M7.5 12.3l3 3 6-6.3"],
  alert: ["M12 3l10 17.5H2z", "M12 9.5v4.5M12 17.3v.1"],
  alarm: ["M8 2.5h8L21.5 8v8L16 21.5H8L2.5 16V8z", "M8.7 8.7l6.6 6.6M15.3 8.7l-6.6 6.6"],
  held: ["M3.5 3.5h17v17h-17z", "M9.5 8.5v7M14.5 8.5v7"],
  test: ["M12 1.5L22.5 12 12 22.5 1.5 12z", "M9 9.5h6M12 9.5v6"],
  unknown: [DISC, "M9.3 9.5a2.7 2.7 0 1 1 4 2.4c-.8.5-1.3.9-1.3 1.8M12 17v.1"],
};

/** `name` is read out by a screen reader, where no word beside the icon says the same. */
export function icon(state, name) {
  const [outline, mark] = SHAPES[state];
  const meaning = name ? { role: "img", "aria-label": name } : { "aria-hidden": true };
  const attributes = { class: `icon ${state}`, viewBox: "0 0 24 24", ...meaning };
  return svg("svg", attributes, path("outline", outline), path("mark", mark));
}

export const badge = (state, text) => html("span", { class: "badge" }, icon(state), text);

/** A legend's entry: a small drawing centred on (0, 0), its name and its figure. */
export const key = (sample, name, figure) =>
  html(
    "li",
    {},
    svg("svg", { viewBox: "-11 -7 22 14", "aria-hidden": true }, sample),
    name,
    html("b", {}, figure),
  );
