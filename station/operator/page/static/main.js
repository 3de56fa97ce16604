// Puts each part of the station's documents in its place on the page.

import { byId, html, show } from "./dom.js";
import { counted, duration, number, printable, utcDate, utcTime } from "./format.js";
import { loadChart, timeErrorChart } from "./history.js";
import { Plan } from "./plan.js";
import { poll } from "./poll.js";
import { showReceivers } from "./reception.js";
import { second } from "./second.js";
import * as tables from "./tables.js";
import { figures, judge, noContact, verdict } from "./verdict.js";

const plan = new Plan(byId("plan"));
let latest = null;
let history = null;
let heardMs = null;
let span = "hour";
const reception = {};

poll("status.json", 1000, (answer) => {
  if (!answer) return showLoss();
  if (latest && answer.version !== latest.version) return location.reload();
  [latest, heardMs] = [answer, Date.now()];
  showWords(latest);
  showDrawings();
});
poll("history.json", 5000, (answer) => {
  history = answer ?? history;
  showDrawings();
});
for (const [name, intervalMs] of Object.entries({ hour: 10_000, day: 60_000 })) {
  poll(`reception-${name}.json`, intervalMs, (answer) => {
    reception[name] = answer ?? reception[name];
    showDrawings();
  });
}
addEventListener("resize", showDrawings);
byId("spans").addEventListener("click", ({ target }) => {
  span = target.value ?? span;
  for (const key of byId("spans").children) key.setAttribute("aria-pressed", key.value === span);
  showDrawings();
});

function showWords({ status, second: secondS, bursts, events, queue }) {
  const [state, headline] = judge(status);
  showState(state, headline);
  show(byId("verdict"), verdict(status));
  byId("simulated").hidden = !status.simulated;

  const today = status.time === null ? null : utcDate(status.time);
  const sent = `${utcTime(secondS)}, ${counted(bursts.length, "burst")}`;
  const held = status.fisb.products;
  const contents = {
    station: status.station,
    clock: today ? [`${today} `, html("b", {}, utcTime(status.time)), " UTC"] : "No UTC yet",
    figures: figures(status),
    modes: tables.modes(status.modes),
    "second-note": bursts.length ? sent : "nothing was sent",
    events: tables.events(events, today),
    queue: tables.queue(queue),
    "queue-note": held > queue.length && `the first ${queue.length} of ${number(held)}`,
    parameters: tables.parameters(status.parameters),
  };
  for (const [id, content] of Object.entries(contents)) show(byId(id), content);
}

function showDrawings() {
  if (!latest) return;
  const draw = (id, part, data) => show(byId(id), part(byId(id).clientWidth, data));
  draw("second", second, latest.bursts);
  plan.update(latest.position, latest.targets);
  const receivers = latest.status.receivers ?? [];
  byId("reception").hidden = receivers.length === 0;
  showReceivers(byId("receivers"), receivers, reception[span]);
  if (!history) return;
  draw("time-error", timeErrorChart, history);
  draw("load", loadChart, history);
}

function showLoss() {
  showState("unknown", "No contact");
  show(byId("verdict"), noContact());
  if (!latest) return;
  const age = duration(Math.round((Date.now() - heardMs) / 1000));
  show(byId("lost"), html("b", {}, "Contact is lost."), ` What is greyed out is ${age} old.`);
}

function showState(state, headline) {
  document.title = `${headline} · ${latest ? printable(latest.status.station) : "Skymast"}`;
  document.body.className = latest ? "" : "waiting";
  document.body.dataset.state = state;
  byId("lost").hidden = state !== "unknown" || !latest;
}
