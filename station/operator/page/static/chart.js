// Lines over the recent past, perhaps with a limit.

import { drawing, html, label, path, svg } from "./dom.js";
import { key } from "./icons.js";

const HEIGHT_PX = 180;
const SPANS_MIN = [2, 4, 8, 20, 40, 60, 240, 480, 720, 1440];
const DIVISIONS = 4;
const POINT_PX = 5;

/**
 * Each of `lines` has a `name`, a CSS `style` and `values`, which are `stepS` apart, end now and
 * are null in a gap. Its `thin` makes one point of several values. `levels` are the heights of the
 * grid, from the bottom to the top, and `formatLevel` writes them.
 */
export function chart(width, { lines, stepS, levels, limit, format, formatLevel = format }) {
  const [left, right, top, bottom] = [48, width - 6, 8, HEIGHT_PX - 22];
  const count = lines[0].values.length;
  const spanMin = SPANS_MIN.find((span) => span * 60 >= count * stepS) ?? SPANS_MIN.at(-1);
  const x = (agoS) => +(right - ((right - left) * agoS) / (spanMin * 60)).toFixed(1);
  const share = (value) => (value - levels[0]) / (levels.at(-1) - levels[0]);
  const y = (value) => +(bottom - (bottom - top) * Math.min(1, share(value))).toFixed(1);
  const latest = ({ values }) => (values.at(-1) == null ? "none" : format(values.at(-1)));

  const grid = levels.map((level) => [
    path("grid", `M${left} ${y(level)}H${right}`),
    label(left - 6, y(level), formatLevel(level), "end"),
  ]);
  const times = Array.from({ length: DIVISIONS + 1 }, (_, index) => {
    const agoMin = (spanMin * index) / DIVISIONS;
    const text = spanMin > 60 ? `−${agoMin / 60} h` : `−${agoMin} min`;
    return label(x(60 * agoMin), bottom + 13, agoMin ? text : "now", agoMin ? "middle" : "end");
  });
  const limitLine = limit <= levels.at(-1) && path("limit", `M${left} ${y(limit)}H${right}`);
  const traces = lines.map(({ style, values, thin = highestOrGap, pointPx = POINT_PX }) => {
    const perPoint = Math.ceil((pointPx * spanMin * 60) / stepS / (right - left));
    const points = inGroups(values.toReversed(), perPoint).map(thin);
    const runs = unbroken(
      points.map((value, index) => value !== null && [x(index * perPoint * stepS), y(value)]),
    );
    const line = (run) => `M${run[0].join(" ")}h0${run.map((each) => `L${each.join(" ")}`).join("")}`;
    const area = (run) => `${line(run)}V${bottom}H${run[0][0]}z`;
    return svg(
      "g",
      { class: style },
      style.includes("filled") && path("area", runs.map(area)),
      path("trace", runs.map(line)),
      points[0] != null && svg("circle", { cx: right, cy: y(points[0]), r: 3 }),
    );
  });

  const keys = lines.map((line) =>
    key(svg("g", { class: line.style }, path("trace", "M-10 0H10")), line.name, latest(line)),
  );
  const limitKey = limitLine && key(path("limit", "M-10 0H10"), "Limit", format(limit));
  const summary = lines.map((line) => `${line.name} ${latest(line)}`).join(", ");
  return [
    html("ul", { class: "legend" }, keys, limitKey),
    drawing(width, HEIGHT_PX, summary, grid, times, limitLine, traces),
  ];
}

/** Thinning then hides no trouble. */
const highestOrGap = (group) => (group.includes(null) ? null : Math.max(...group));

const inGroups = (values, size) =>
  Array.from({ length: Math.ceil(values.length / size) }, (_, index) =>
    values.slice(index * size, (index + 1) * size),
  );

function unbroken(points) {
  const runs = [[]];
  for (const point of points) {
    if (point) runs.at(-1).push(point);
    else runs.push([]);
  }
  return runs.filter((run) => run.length > 0);
}
