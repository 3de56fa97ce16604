// The weather and text panels, and the image's legend.

import { byId, html, show } from "./dom.js";
import { counted, number } from "./format.js";
import { setting } from "./settings.js";

const MAX_TEXTS = 150;
const MAX_NAMED = 6;
const FIRST_PRODUCTS = ["METAR", "TAF", "PIREP", "Winds"];
const DBZ = ["dBZ", null, "20", "30", "40", "45", "50", "55"];
/** A unit, then what each shade from 1 stands for: where it begins, or for cloud tops ends. */
const LEGENDS = {
  "Regional NEXRAD": DBZ,
  "CONUS NEXRAD": DBZ,
  Icing: ["", "Trace", "Light", "Mod", "Sev", "Heavy"],
  "Cloud tops": ["×1,000 ft", "3", "6", "9", "12", "15", "21", "21+"],
  Turbulence: ["EDR", ".07", ".21", ".35", ".49", ".63", ".77", ".91"],
  Lightning: ["strikes", "1", "2", "3", "6", "11", "16"],
};

const imageName = ({ product, altitude_ft: feet }) => product + (feet ? ` ${number(feet)} ft` : "");

const flag = (text, state = "caution") => html("span", { class: `flag ${state}` }, text);

const flags = ({ partial, stale }) => [partial && flag("Partial"), stale && flag("Stale")];

const age = ({ age_s: ageS }) =>
  ageS < -60 ? `in ${number(-ageS / 60)} min` : `${number(Math.max(ageS, 0) / 60)} min`;

const line = (name, note, ...marks) =>
  html(
    "div",
    { class: "line" },
    html("b", {}, name),
    html("span", {}, marks),
    html("small", {}, note),
  );

const nothing = (text) => html("p", { class: "quiet" }, text);

export function showImageNote(status) {
  if (setting("mode") === "traffic" || setting("image") === "off") return show(byId("image-note"));
  if (!status) return show(byId("image-note"), html("p", {}, "No weather image"));
  const [unit, ...steps] = LEGENDS[status.product];
  const step = (text, index) => text && html("li", { class: `shade-${index + 1}` }, text);
  show(
    byId("image-note"),
    html("p", {}, flags(status)),
    html("p", {}, html("b", {}, imageName(status)), " ", html("time", {}, `${status.time} · ${age(status)}`)),
    html(
      "ul",
      { class: `legend product-${status.product_id}` },
      steps.map(step),
      html("li", {}, unit),
    ),
  );
}

export function showWeather({ images, lists }) {
  const names = new Map([
    ["off", "None"],
    ["63", "Regional NEXRAD"],
  ]);
  for (const each of images) names.set(each.id, imageName(each));
  options(byId("image-choice"), names, setting("image"));
  const imageLine = (each) => {
    const blocks =
      counted(each.blocks, "block") + (each.missing ? `, ${number(each.missing)} missing` : "");
    return line(imageName(each), `${each.time} · ${age(each)} · ${blocks}`, flags(each));
  };
  show(byId("images"), images.length ? images.map(imageLine) : nothing("None has come."));
  const isOfSeveral = new Set(lists.map(({ station }) => String(station))).size > 1;
  show(
    byId("lists"),
    lists.length
      ? lists.map((each) => listLine(each, isOfSeveral))
      : nothing("None has come, so nothing is known to be complete."),
  );
}

function listLine({ product, station, listed, missing, overflow, stale, complete }, isOfSeveral) {
  const named = missing.slice(0, MAX_NAMED).join(", ") + (missing.length > MAX_NAMED ? "…" : "");
  const notes = [
    `${listed - missing.length} of ${listed} held`,
    missing.length > 0 && `missing ${named}`,
    overflow && "the list overflows",
    stale && "the list is old",
    isOfSeveral && `from ${station.map((each) => each.toFixed(2)).join(", ")}`,
  ];
  const verdict = complete ? flag("Complete", "good") : flag("Incomplete");
  return line(product, notes.filter(Boolean).join(" · "), verdict);
}

export function showTexts(texts) {
  const counts = new Map();
  for (const { product } of texts) counts.set(product, (counts.get(product) ?? 0) + 1);
  const order = [
    ...new Set([...FIRST_PRODUCTS.filter((each) => counts.has(each)), ...counts.keys()]),
  ];
  const choice = byId("text-product");
  const names = order.map((name) => [name, `${name} (${number(counts.get(name))})`]);
  options(choice, new Map([["", "All products"], ...names]), choice.value);

  const words = byId("text-search").value.toUpperCase().split(/\s+/).filter(Boolean);
  const found = texts
    .filter(({ product }) => !choice.value || product === choice.value)
    .filter(({ name, text }) => words.every((word) => text.includes(word) || name.includes(word)))
    .sort((one, other) => order.indexOf(one.product) - order.indexOf(other.product));
  const article = ({ product, name, text }) =>
    html(
      "article",
      {},
      html("h3", {}, name, " ", html("small", {}, product)),
      text.split("\n").map((each) => html("p", {}, each)),
    );
  show(
    byId("texts"),
    found.slice(0, MAX_TEXTS).map(article),
    found.length === 0 && nothing(texts.length ? "Nothing matches." : "No text has come."),
    found.length > MAX_TEXTS && nothing(`The first ${MAX_TEXTS} of ${number(found.length)}.`),
  );
}

function options(select, names, chosen) {
  show(
    select,
    [...names].map(([value, name]) => html("option", { value }, name)),
  );
  if (select.value !== chosen && names.has(chosen)) select.value = chosen;
}
