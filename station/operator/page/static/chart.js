// Lines over the recent past, with a limit.

import { drawing, html, label, path, svg } from "./dom.js";
import { key } from "./icons.js";

const HEIGHT_PX = 180;
const SPANS_MIN = [2, 4, 8, 20, 40, 60];
const DIVISIONS = 4;
const POINT_PX = 5;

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
  const limitLine = limit <= levels.at(-1) && path("limit", `M${left} ${y(limit)}H${right}`);
  const perPoint = Math.ceil((POINT_PX * spanMin * 60) / stepS / (right - left));
  const traces = lines.map(({ style, values }) => {
    const points = peaks(values.toReversed(), perPoint);
    const steps = points.map((value, index) => {
      if (value === null) return "";
      const point = `${x(index * perPoint * stepS)} ${y(value)}`;
      return points[index - 1] == null ? `M${point}h0` : `L${point}`;
    });
    const dot = points[0] != null && svg("circle", { cx: right, cy: y(points[0]), r: 3 });
    return svg("g", { class: style }, path("trace", steps), dot);
  });

  const keys = lines.map((line) =>
    key(svg("g", { class: line.style }, path("trace", "M-10 0H10")), line.name, latest(line)),
  );
  const limitKey = key(path("limit", "M-10 0H10"), "Limit", format(limit));
  const summary = lines.map((line) => `${line.name} ${latest(line)}`).join(", ");
  return [
    html("ul", { class: "legend" }, keys, limitLine && limitKey),
    drawing(width, HEIGHT_PX, summary, grid, times, limitLine, traces),
  ];
}

/** The highest of each `size` values, or a gap if they have one: thinning hides no trouble. */
function peaks(values, size) {
  return Array.from({ length: Math.ceil(values.length / size) }, (_, index) => {
    const group = values.slice(index * size, (index + 1) * size);
    return group.includes(null) ? null : Math.max(...group);
  });
}
