// Lines over the recent past, with a limit.

import { drawing, html, label, path, svg } from "./dom.js";
import { key } from "./icons.js";

const HEIGHT_PX = 150;
const SPANS_MIN = [2, 4, 8, 20, 40, 60];
const DIVISIONS = 4;

/**
 * Each of `lines` has a `name`, a CSS `style` and `values`, which are `stepS` apart, end now and
 * are null in a gap. `levels` are the heights of the grid, from 0 up; the last is the top.
 */
export function chart(width, { lines, stepS, levels, limit, format }) {
  const [left, right, top, bottom] = [48, width - 6, 8, HEIGHT_PX - 22];
  const count = lines[0].values.length;
  const spanMin = SPANS_MIN.find((span) => span * 60 >= count * stepS) ?? SPANS_MIN.at(-1);
  const x = (agoS) => +(right - ((right - left) * agoS) / (spanMin * 60)).toFixed(1);
  const y = (value) => +(bottom - (bottom - top) * Math.min(1, value / levels.at(-1))).toFixed(1);
  const latest = ({ values }) => (values.at(-1) == null ? "none" : format(values.at(-1)));

  const grid = levels.map((level) => [
    path("grid", `M${left} ${y(level)}H${right}`),
    label(left - 6, y(level), format(level), "end"),
  ]);
  const times = Array.from({ length: DIVISIONS + 1 }, (_, index) => {
    const agoMin = (spanMin * index) / DIVISIONS;
    const text = agoMin ? `−${agoMin} min` : "now";
    return label(x(60 * agoMin), bottom + 13, text, agoMin ? "middle" : "end");
  });
  const limitLine = limit <= levels.at(-1) && [
    path("limit", `M${left} ${y(limit)}H${right}`),
    label(left + 4, y(limit) + 9, `limit ${format(limit)}`),
  ];
  const traces = lines.map(({ style, values }) => {
    const point = (value, index) => `${x((count - 1 - index) * stepS)} ${y(value)}`;
    const steps = values.map((value, index) => {
      if (value === null) return "";
      return values[index - 1] == null ? `M${point(value, index)}h0` : `L${point(value, index)}`;
    });
    const last = values.at(-1);
    const dot = last != null && svg("circle", { cx: right, cy: y(last), r: 3 });
    return svg("g", { class: style }, path("trace", steps), dot);
  });

  const keys = lines.map((line) =>
    key(svg("g", { class: line.style }, path("trace", "M-10 0H10")), line.name, latest(line)),
  );
  const summary = lines.map((line) => `${line.name} ${latest(line)}`).join(", ");
  return [
    html("ul", { class: "legend" }, keys),
    drawing(width, HEIGHT_PX, summary, grid, times, limitLine, traces),
  ];
}
