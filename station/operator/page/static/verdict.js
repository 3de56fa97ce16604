// Whether the station is well; and if not, why and what to do.

import { html } from "./dom.js";
import { LINKS, SERVICES, capital, counted, number, percent, sentence, title } from "./format.js";
import { icon } from "./icons.js";

/** The state that gives the page its icon and colour, and the headline. */
export function judge({ health, on_air: onAir, modes }) {
  if (health === "alarm") return ["alarm", onAir ? "Alarm, but still on the air" : "Alarm: silent"];
  if (health === "alert") {
    return ["alert", onAir ? "On the air, but needs attention" : "Silent, and needs attention"];
  }
  if (!onAir) return ["held", "Silent"];
  if (modes.some(isHeld)) return ["held", "Well, but not all is online"];
  return ["normal", "Well, and on the air"];
}

export function verdict(status) {
  const [state, headline] = judge(status);
  const problems = ["alarm", "alert"].flatMap((level) =>
    status.parameters.filter((parameter) => parameter.level === level),
  );
  const held = status.modes.filter(isHeld);
  return [
    heading(state, headline, summary(status, problems)),
    html("ul", { class: "problems" }, problems.map(problemItem), held.length > 0 && heldItem(held)),
  ];
}

export function noContact() {
  const remedy = ["check the ssh tunnel, then run ", command("skymast status"), " on the station"];
  return [
    heading("unknown", "No contact with the station", "It may be well, or it may have stopped."),
    html("ul", { class: "problems" }, item("unknown", "No answer", "The page keeps asking.", remedy)),
  ];
}

export function figures({ clock, central, fisb, traffic }) {
  const bound = clock.error_bound_ns === null ? null : `±${number(clock.error_bound_ns)} ns`;
  const satellites = clock.satellites === null ? null : counted(clock.satellites, "satellite");
  const centrals = central?.connected ?? [];
  const latency = traffic.latency_p99_ms;
  return [
    ["Time", capital(clock.state), [bound, satellites].filter(Boolean).join(", ")],
    ["Central", centrals.length ? "Connected" : "None", centrals.join(", ")],
    ["FIS-B", counted(fisb.products, "product"), `${percent(fisb.load)} of its channels`],
    latency === null
      ? ["Traffic latency", "None yet", ""]
      : ["Traffic latency", `${number(latency)} ms`, "99th percentile"],
    withheld("Outage notices", "None", fisb.unavailable, subjectName),
    withheld("Service withdrawn", "Nowhere", traffic.unserved, (link) => LINKS[link]),
  ].map(([name, figure, note]) =>
    html("div", {}, html("dt", {}, name), html("dd", {}, html("b", {}, figure), note)),
  );
}

/** A figure that names each subject of `causes`, with the distinct causes as its note. */
function withheld(name, none, causes = {}, nameOf) {
  const note = [...new Set(Object.values(causes))].join("; ");
  return [name, Object.keys(causes).map(nameOf).join(", ") || none, note];
}

const subjectName = (subject) =>
  subject === "fisb" ? "All FIS-B" : subject.toUpperCase().replace(/^G_/, "G-").replaceAll("_", " ");

const isHeld = ({ chosen }) => chosen === "offline" || chosen === "test";

const command = (text) => html("code", {}, text);

function summary(status, problems) {
  const { on_air: onAir, silent_because: because, parameters } = status;
  if (!onAir && !problems.some(({ reading }) => reading === because)) return sentence(because);
  if (!problems.length) return `All ${parameters.length} monitored parameters are normal.`;
  const verb = problems.length === 1 ? "is" : "are";
  return `${problems.length} of ${parameters.length} monitored parameters ${verb} not normal.`;
}

const heading = (state, headline, detail) =>
  html("div", { class: "headline" }, icon(state), html("h2", {}, headline), html("p", {}, detail));

const problemItem = ({ level, name, reading, remedy }) =>
  item(level, `${title(name)} ${level}`, sentence(reading), remedy);

function heldItem(held) {
  const list = held.map((each) => `${SERVICES[each.function]} on ${LINKS[each.link]}: ${each.chosen}`);
  const remedy = ["when the work is done, choose online with ", command("skymast mode")];
  return item("held", "A maintainer’s choice", `${list.join("; ")}.`, remedy);
}

const item = (state, name, why, remedy) =>
  html(
    "li",
    {},
    icon(state),
    html("p", {}, html("b", {}, `${name}. `), why),
    remedy && html("p", { class: "remedy" }, html("b", {}, "What to do: "), remedy),
  );
