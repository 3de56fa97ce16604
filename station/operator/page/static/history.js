// The two charts of /history.json.

import { chart } from "./chart.js";
import { number } from "./format.js";

const LOAD_TOPS_PERCENT = [2, 4, 10, 20, 50, 100, 200, 400, 1000];

export const timeErrorChart = (width, history) =>
  chart(width, {
    lines: [{ name: "Bound", style: "tisb", values: history.error_bound_ns }],
    stepS: history.step_s,
    levels: [0, 200, 400, 600],
    limit: history.max_error_ns,
    format: (ns) => `${number(ns)} ns`,
  });

export function loadChart(width, history) {
  const lines = [
    { name: "FIS-B", style: "fisb", values: history.fisb_percent },
    { name: "UAT traffic", style: "tisb dashed", values: history.uat_percent },
    { name: "1090 traffic", style: "adsr dotted", values: history.es_percent },
  ];
  const peak = Math.max(...lines.flatMap((line) => line.values));
  const top = LOAD_TOPS_PERCENT.find((each) => each > peak) ?? LOAD_TOPS_PERCENT.at(-1);
  return chart(width, {
    lines,
    stepS: history.step_s,
    levels: [0, top / 2, top],
    limit: 100,
    format: (value) => `${value}%`,
  });
}
