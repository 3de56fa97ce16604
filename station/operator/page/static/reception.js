// Each receiver's figures, and its graphs of message rate, signal level, noise and range.

import { chart } from "./chart.js";
import { html, show } from "./dom.js";
import { LINKS, number, sentence } from "./format.js";
import { icon } from "./icons.js";

const CHARTS = [
  ["Messages a second", rateChart],
  ["Signal and noise, dBFS", signalChart],
  ["Range, NM", rangeChart],
];
const POINT_PX = 1.5;

/** `statuses` are the receivers now, and `history` is one of the /reception-*.json documents. */
export function showReceivers(parent, statuses, history) {
  while (parent.children.length > statuses.length) parent.lastChild.remove();
  statuses.forEach((status, index) => {
    const [head, ...graphs] = (parent.children[index] ?? parent.appendChild(frame())).children;
    const past = history?.receivers.find(
      ({ link, source }) => link === status.link && source === status.source,
    );
    show(head, heading(status, past));
    graphs.forEach((graph, at) => {
      const box = graph.lastChild;
      graph.hidden = isSimulated(status);
      if (graph.hidden) return;
      const none = html("p", { class: "quiet" }, "Nothing to show yet.");
      show(box, past ? CHARTS[at][1](box.clientWidth, past, history.step_s) : none);
    });
  });
}

const isSimulated = ({ source }) => source === "simulated";

const frame = () =>
  html(
    "article",
    {},
    html("div", { class: "head" }),
    CHARTS.map(([name]) => html("div", {}, html("h4", {}, name), html("div", { class: "chart" }))),
  );

function heading(status, past) {
  const { link, source, recent, problem, suggested_ppm: suggested } = status;
  const [offset, ranges] = [status.tuner_offset_ppm, known(past?.range_nm ?? [])];
  const figures = [
    ["Targets", recent && number(recent.targets)],
    ["Farthest", ranges.length > 0 && `${number(Math.max(...ranges))} NM`],
    ["Tuner offset", offset != null && `${offset < 0 ? "" : "+"}${decimal(offset)} ppm`],
  ].filter(([, figure]) => figure);
  const advice = (state, ...words) => html("p", { class: "badge" }, icon(state), html("span", {}, words));
  const setting = [html("code", {}, `ppm = ${suggested}`), " in ", html("code", {}, `[receiver.${link}]`)];
  return [
    html("h3", {}, LINKS[link], " ", html("small", {}, source)),
    html("ul", { class: "legend" }, figures.map(([name, text]) => html("li", {}, name, html("b", {}, text)))),
    isSimulated(status) && html("p", { class: "quiet" }, "It hears only test messages, so it has no graphs."),
    problem && advice("alarm", sentence(problem)),
    suggested != null && advice("alert", "The tuner is off frequency. Set ", setting, ", and restart."),
  ];
}

const known = (values) => values.filter((value) => value !== null);

const decimal = (value) => value.toFixed(1).replace("-", "−");

const mean = (...values) => values.reduce((sum, value) => sum + value) / values.length;

/** A level or a range is also missing while nothing is heard, and that is no trouble. */
const ofKnown = (combine) => (group) => (known(group).length ? combine(...known(group)) : null);

const line = (name, style, values, thin) => ({ name, style, values, thin, pointPx: POINT_PX });

/** From 0 to a round number above all of `values`. */
function levelsFor(values) {
  const half = Math.max(...known(values), 1) / 2;
  const decade = 10 ** Math.floor(Math.log10(half));
  const step = decade * [1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10].find((each) => each * decade >= half);
  return [0, step, 2 * step];
}

const plain = (level) => level.toLocaleString("en").replace("-", "−");

function rateChart(width, { messages_per_s: rates }, stepS) {
  const meanOrGap = (group) => (group.includes(null) ? null : mean(...group));
  return chart(width, {
    lines: [line("ADS-B", "tisb filled", rates, meanOrGap)],
    stepS,
    levels: levelsFor(rates),
    format: (rate) => (rate < 100 ? decimal(rate) : number(rate)),
    formatLevel: plain,
  });
}

function signalChart(width, past, stepS) {
  const lines = [
    line("Peak", "adsr", past.peak_dbfs, ofKnown(Math.max)),
    line("Median", "tisb", past.median_dbfs, ofKnown(mean)),
    line("Weakest", "fisb", past.weakest_dbfs, ofKnown(Math.min)),
    line("Noise", "unknown", past.noise_dbfs, ofKnown(mean)),
  ];
  const all = known(lines.flatMap(({ values }) => values));
  const lowest = Math.min(...all, -25);
  const step = lowest < -60 ? 20 : 10;
  const count = Math.floor(-lowest / step) + 1;
  const levels = Array.from({ length: count + 1 }, (_, index) => step * (index - count));
  if (Math.max(...all) > 0) levels.push(step / 2); // I and Q both at full scale are +3 dBFS
  return chart(width, { lines, stepS, levels, format: decimal, formatLevel: plain });
}

function rangeChart(width, { range_nm: ranges }, stepS) {
  return chart(width, {
    lines: [line("Farthest target", "fisb filled", ranges, ofKnown(Math.max))],
    stepS,
    levels: levelsFor(ranges),
    format: decimal,
    formatLevel: plain,
  });
}
