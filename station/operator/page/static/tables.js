// The parts of the page that are words: modes, events, the queue and the parameters.

import { html } from "./dom.js";
import { LINKS, duration, number, size, title, utcDate, utcTime } from "./format.js";
import { badge, icon } from "./icons.js";

const FUNCTIONS = { tisb: "TIS-B", adsr: "ADS-R", fisb: "FIS-B", adsb: "ADS-B in" };
const MODE_STATES = { online: "normal", degraded: "alert", offline: "alarm", test: "test" };

export function modes(reports) {
  const links = ["uat", "1090"];
  const rows = Object.entries(FUNCTIONS).map(([key, name]) => [
    html("th", { scope: "row" }, name),
    links.map((link) => modeCell(reports.find((r) => r.function === key && r.link === link))),
  ]);
  const reasons = new Set(
    reports.filter(({ because }) => because).map((r) => `${title(r.mode)}: ${r.because}.`),
  );
  return [
    table(["Function", ...links.map((link) => LINKS[link])], rows),
    reasons.size > 0 && html("ul", {}, [...reasons].map((reason) => html("li", {}, reason))),
  ];
}

/** Events of another day than `today` show their date. */
export function events(list, today) {
  if (!list.length) return nothing("Nothing has happened yet.");
  const items = list.toReversed().map(({ time, level, subject, text, who }) =>
    html(
      "li",
      {},
      html("time", {}, utcTime(time), utcDate(time) !== today && html("small", {}, utcDate(time))),
      icon(level, level),
      html("p", {}, html("b", {}, `${title(subject)}:`), " ", text, who && html("i", {}, ` (${who})`)),
    ),
  );
  return html("ol", {}, items);
}

export function queue(products) {
  if (!products.length) return nothing("No products are held.");
  const rows = products.map(({ id, priority, bytes, repeat_s: repeatS }) => [
    html("th", { scope: "row" }, id),
    [number(priority), size(bytes), repeatS === null ? "once" : duration(repeatS)].map((text) =>
      html("td", {}, text),
    ),
  ]);
  return table(["Product", "Priority", "Size", "Repeat"], rows);
}

export const parameters = (list) =>
  list.map(({ name, level, reading }) =>
    html("div", {}, html("dt", {}, icon(level, level), title(name)), html("dd", {}, reading)),
  );

function modeCell(report) {
  if (!report) return html("td", { class: "quiet" }, "–");
  const { mode, chosen } = report;
  const state = mode === "offline" && chosen === mode ? "held" : MODE_STATES[mode];
  if (!state) return html("td", { class: "quiet" }, title(mode));
  return html("td", {}, badge(state, title(mode)));
}

function table(headings, rows) {
  const head = html("tr", {}, headings.map((text) => html("th", { scope: "col" }, text)));
  const body = rows.map((cells) => html("tr", {}, cells));
  return html("table", {}, html("thead", {}, head), html("tbody", {}, body));
}

const nothing = (text) => html("p", { class: "quiet" }, text);
